"""The PSF: given, or estimated from the data."""
