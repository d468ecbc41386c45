"""CZI, the format of Zeiss microscopes, through czifile."""
