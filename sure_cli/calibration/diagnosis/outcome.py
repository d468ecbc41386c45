"""Signs in a result that it cannot be right, or that nothing was done."""

import numpy as np

from sure_cli.model.blur import Convolution, Matrix
from sure_cli.model.problem import Problem
from sure_cli.runtime.arrays import Array, thinned
from sure_cli.settings import Settings

_SAMPLED = 1 << 16
_FEWEST_FOR_A_SPECTRUM = {False: 400, True: 100 * 100}  # samples, by whether it is a picture
_GRAIN = 4  # samples, beyond which even smooth noise differs


JPEG_WARNING = (
    "The noise is a JPEG's quantisation, for which SURE does not hold: expect too little smoothing, and far too low an "
    "estimated error. The default method of denoise is made for it."
)
EMPTY_WARNING = "A slice has no usable sample, so nothing was estimated there. Check --mask, --nodata and --saturation."


def result_warnings(problem: Problem, estimate: Array, unexplained: float, nonnegative: bool) -> tuple[str, ...]:
    if (
        nonnegative
        and problem.physical
        and problem.blur.gain > 0
        and np.mean(problem.data < 0) > 0.8
        and not isinstance(problem.blur, Matrix)
    ):
        return ("Most of the data is negative, so --nonnegative leaves little of it. Drop it, or change the sign.",)
    if not _is_blurred(problem):
        usual = np.ptp(np.quantile(thinned(problem.data), (0.05, 0.95)))
        if problem.camera_gain is None and 0 < usual < 1e-5 * np.ptp(problem.data):
            return ("A few samples lie far outside the rest, which get little smoothing. Give --defects remove.",)
        return ()
    blur, data = problem.convolution, problem.data
    if unexplained > 1:
        return (
            "The residual is not noise-like: the data has sharper detail than the blur can pass, which is treated as "
            "extra noise. Check the blur and --sigma, or give --defects remove.",
        )
    seen, restored = thinned(data), thinned(estimate) * np.abs(blur.taps).sum()
    # Points of light may rightly grow much brighter, but they do not swing as far the other way.
    swings = min(restored.max() - seen.max(), seen.min() - restored.min()) > np.ptp(seen)
    if swings and restored.std() > (4 if data.ndim > 1 else 15) * seen.std() and blur.taps.min() >= 0:
        return ("The result swings far beyond the data. Check the blur, --boundary, --sigma and --lambda.",)
    return ()


def idle_warnings(values: Array, estimate: Array, settings: Settings) -> tuple[str, ...]:
    """A warning if denoising has changed far less than the data varies from one place to the next."""
    step = max(values.size // _SAMPLED, 1) | 1
    seen, restored = thinned(values), thinned(estimate)
    lines = np.moveaxis(values, int(np.argmax(values.shape)), 0)
    near = lines[_GRAIN::step] - lines[:-_GRAIN:step]
    present, near = ~np.isnan(seen), np.abs(near[~np.isnan(near)])
    if not (near.any() and present.any()):
        return ()
    change = float(np.sqrt(np.mean((restored - seen)[present] ** 2)))
    rounding = 0.25 if np.ptp(seen[present]) > 16 and np.all(seen[present] % 1 == 0) else 0.0
    if change > max(0.05 * float(np.median(near)), rounding):
        return ()
    could_fit = settings.noise != "correlated" and values.size >= _FEWEST_FOR_A_SPECTRUM[values.ndim > 1]
    remedy = "--noise correlated, or --sigma" if could_fit else "--sigma or --noise-sample"
    return (f"Hardly any noise was found, so the result is almost the input. If you see noise, give {remedy}.",)


def _is_blurred(problem: Problem) -> bool:
    return isinstance(problem.blur, Convolution) and problem.blur.taps.size > 1
