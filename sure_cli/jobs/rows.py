"""The row that stands for one input or one comparison: a dictionary under the JSON keys."""

from typing import Any

from sure_cli import __version__

Row = dict[str, Any]
SECTION = "section"
"""The key under which a row carries its part of the HTML report. It is taken out before the row is printed."""

_KEYS = (
    "input output read_as method selector lambda order noise psf defects check weights details estimated_mse "
    "estimated_mse_interval estimated_mse_scope estimated_mse_assumes "
    "mse psnr ssim data_range clipped seed seconds channels"
)


def new_row(**values: Any) -> Row:
    """A row with every key that all commands share. Keys that are not in ``values`` are ``None`` or empty."""
    outcome = {"skipped": False, "warnings": [], "failures": [], "error": None}
    return {"schema": 1, "version": __version__} | dict.fromkeys(_KEYS.split()) | outcome | values
