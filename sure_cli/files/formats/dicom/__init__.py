"""One DICOM file, through pydicom."""
