"""What all formats share: the document, the interface of a codec, and the conversion of samples."""
