"""What the stored values themselves reveal: a quantisation step, and limits at which they are clipped."""

import numpy as np

from sure_cli.arrays import Array

_PILE = 4  # a limit holds this many times the samples that the levels next to it do
_COUNTING = 2.5  # steps. Noise weaker than this at the lowest level is counts of zero, not clipping.


def quantisation_step(samples: Array) -> float | None:
    """The spacing of the lattice on which the values lie, if they repeat enough to show one."""
    levels = np.unique(samples)
    if not 3 <= len(levels) <= max(samples.size / 2, 3):
        return None
    gaps = np.diff(levels).astype(np.float64)
    multiples = np.round(gaps / gaps.min())
    step = float(gaps.sum() / multiples.sum())
    regular = np.abs(gaps / step - multiples).max() < 0.05 and np.mean(multiples == 1) > 0.3
    return step if regular else None


def clipping(samples: Array, step: float | None) -> tuple[float | None, float | None]:
    """The lowest and the highest value, each only if samples pile up on it. ``samples`` has one block in each row."""
    limits: list[float | None] = []
    for sign in (-1, 1):
        signed = sign * samples
        top = signed.max()
        hits = signed == top
        touched = hits.any(axis=1) & ~hits.all(axis=1)
        spread = float(np.median(np.abs(np.diff(samples[touched])))) if touched.any() and samples.shape[1] > 1 else 0.0
        width = step or 0.05 * spread
        beside = np.count_nonzero((signed < top) & (signed > top - 3.5 * width)) / 3
        piled = np.count_nonzero(hits[touched]) > max(_PILE * beside, 1e-4 * samples.size, 16)
        limits.append(float(sign * top) if piled and spread > _COUNTING * (step or 0) else None)
    return limits[0], limits[1]
