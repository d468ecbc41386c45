"""The Python functions, and the labelled objects that they take and return."""

from sure_cli.api.restoring import deblur, deconv, denoise

__all__ = ["deblur", "deconv", "denoise"]
