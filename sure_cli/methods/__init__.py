"""Estimators, one to a file, and the table that names them. Importing the table does not import NumPy."""

from typing import NamedTuple

BLURRED = ("deblur", "deconv")
EVERY_TASK = (*BLURRED, "denoise")
SELECTORS = ("sure", "sure-exact", "gcv", "discrepancy", "oracle")


class Entry(NamedTuple):
    """A method: the module whose ``run`` it is, where it applies, and the options that mean something to it."""

    module: str
    tasks: tuple[str, ...]
    options: tuple[str, ...] = ()
    selectors: tuple[str, ...] = SELECTORS
    order: int | None = None
    degree: int = 1
    """The penalty grows as the data's scale to this power, so λ shrinks by it."""


_PENALISED = ("order", "lambda_", "nonnegative")
_WAVELET = ("wavelet", "levels", "nonnegative")
_THRESHOLDED = (*_WAVELET, "threshold", "lambda_")

METHODS = {
    "auto": Entry("auto", EVERY_TASK, ("nonnegative",), ("sure",)),
    "tikhonov": Entry("tikhonov", BLURRED, _PENALISED, order=1, degree=2),
    "l1": Entry("l1", BLURRED, _PENALISED, order=2),
    "tv": Entry("l1", EVERY_TASK, ("lambda_", "nonnegative"), order=1),
    "stein": Entry("stein", BLURRED, ("nonnegative",), ("sure",)),
    "richardson-lucy": Entry("richardson_lucy", BLURRED, ("lambda_", "nonnegative"), degree=0),
    "rsure": Entry("wavelets", ("denoise",), _THRESHOLDED),
    "sureshrink": Entry("wavelets", ("denoise",), _THRESHOLDED),
    "steinshrink": Entry("wavelets", ("denoise",), _WAVELET, ("sure",)),
    "scalarshrink": Entry("wavelets", ("denoise",), _WAVELET, ("sure",)),
    "oracleshrink": Entry("wavelets", ("denoise",), (*_WAVELET, "threshold"), ("oracle",)),
}


def methods_for(task: str) -> list[str]:
    """The names that ``--method`` takes in a command."""
    return [name for name, entry in METHODS.items() if task in entry.tasks]
