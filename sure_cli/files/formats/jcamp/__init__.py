"""JCAMP-DX, the text format of spectrometers."""
