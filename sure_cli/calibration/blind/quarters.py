"""The blur in parts of a picture: whether it differs between the quarters, and the kernel of each cell of a grid."""

import itertools
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sure_cli.calibration.blind.evidence import PictureEvidence
from sure_cli.calibration.blind.finishing import finished
from sure_cli.calibration.blind.free_form import CROP, centred, free_form, polished
from sure_cli.calibration.blind.presets import DESCENTS, VERDICTS
from sure_cli.calibration.blind.similarity import distance, mean_of
from sure_cli.calibration.blind.view import View
from sure_cli.model.observation import Observation
from sure_cli.model.psf import Kernel
from sure_cli.model.scaling import centred_taps, on_grid
from sure_cli.model.tone import ToneCurve
from sure_cli.runtime import threads
from sure_cli.runtime.arrays import Array, Box, Shape

UNEVEN = "The blur differs across the frame, so parts of it will stay soft or ring. Give --psf-grid, such as 3x3."
_EVEN = "No difference in the blur was found across the frame, so one PSF was used. --psf-grid can be dropped."

_LEAST_PART, _QUARTER = 160, 300  # pixels along a side of the crop that speaks for a part of the frame
_KERNELS_TO_A_PART = 3
_LEAST_CONTRAST = 0.1  # of the busiest part's
_ROUNDS = 6  # of the search at full size, which bring the frame's kernel near a cell's
_LEAST_LEAD = 0.0025  # nats for each pixel. Under one blur, refined cells were within 0.001 of it, or behind


class _Parts:
    """A rough kernel for each of these views, found afresh, and how likely each view is under any kernel."""

    def __init__(self, views: list[View], size: int) -> None:
        descent = replace(DESCENTS[0], widest=2 * size, rounds=3, pace=4.0)
        self._views = views
        self.kernels = threads.each(lambda part: free_form(part, descent), views)
        self.evidences = threads.each(PictureEvidence, views)
        self.scores = threads.each(lambda evidence: list(map(evidence, self.kernels)), self.evidences)

    def refined(self, whole: Array, number: int) -> Array:
        """One part's kernel: the mean of two fits, from the frame's kernel and from the likeliest rough one.

        Where those disagree, the frame's kernel counts as a third.
        """
        view, rough = self._views[number], self.kernels[int(np.argmax(self.scores[number]))]
        starts = polished(view, whole, _ROUNDS, DESCENTS[0].last_penalty), rough
        fits = [centred(finished(view, centred(each))) for each in starts]
        fits = [each / each.sum() for each in fits if self.evidences[number].swing(each) < VERDICTS.most_swing]
        is_agreed = len(fits) == 2 and distance(fits[0], fits[1], view.sigma) < VERDICTS.same
        return _at_centre(mean_of(fits if is_agreed else [whole, *fits], view.sigma))


class Quarters(_Parts):
    """Those with edges to tell by; none if the picture is small beside its blur, which is ``size`` pixels wide."""

    def __init__(self, view: View, size: int) -> None:
        rows, columns = (n // 2 for n in view.shape)
        corners = itertools.product((0, rows), (0, columns)) if min(rows, columns) >= _least_side(size) else ()
        views = [view[down : down + rows, across : across + columns].best_crop(_QUARTER) for down, across in corners]
        super().__init__([views[at] for at in _telling(list(map(_contrast, views)))], size)
        self._sigma = view.sigma

    def differ(self, taps: Array) -> bool:
        """Whether two have different kernels, of which one is likelier there than the whole picture's ``taps``."""
        # A run on so small a part may fail, so each must also explain its own quarter better than the other does.
        return any(
            self._leads(a, self.scores[a][b])
            and self._leads(b, self.scores[b][a])
            and distance(self.kernels[a], self.kernels[b], self._sigma) > VERDICTS.uneven
            and any(self._leads(each, self.evidences[each](taps)) for each in (a, b))
            for a, b in itertools.combinations(range(len(self.kernels)), 2)
        )

    def _leads(self, quarter: int, rival: float) -> bool:
        return self.scores[quarter][quarter] - rival > VERDICTS.uneven_evidence


def by_cell(observation: Observation, kernel: Kernel, grid: Shape, saturation: float | None) -> Kernel:
    """The frame's kernel, refined about the centre of each cell; or as it is, if the cells do not differ from it.

    A cell without edges to tell by takes the mean of the nearest ones that have some.
    """
    whole, cells = centred_taps(kernel), list(np.ndindex(*grid))
    boxes = (_around(cell, grid, observation.shape, max(whole.shape)) for cell in cells)
    views, contrasts = zip(*(_seen(observation, box, saturation, kernel.tone) for box in boxes), strict=True)
    telling = _telling(list(contrasts))
    parts = _Parts([views[at] for at in telling], max(whole.shape))
    found = threads.each(partial(parts.refined, whole), range(len(telling)))
    leads = [evidence(taps) - evidence(whole) for evidence, taps in zip(parts.evidences, found, strict=True)]
    # The evidence hardly tells one smooth blur from another, so it also counts that most fits agree on another.
    gaps = [distance(whole, taps, views[at].sigma) for at, taps in zip(telling, found, strict=True)]
    if len(telling) < 2 or (np.mean(leads) < _LEAST_LEAD and np.median(gaps) < VERDICTS.same):
        return replace(kernel, warnings=(*_without_uneven(kernel), _EVEN))
    own = replace(kernel, kind="shake", parameters={}, is_shaped=False, warnings=_without_uneven(kernel))
    kernels = [replace(own, taps=taps, origin=tuple(n // 2 for n in taps.shape)) for taps in found]

    def nearest(cell: Shape) -> Kernel:
        gaps = np.sum((np.array(cells)[telling] - cell) ** 2, axis=1)
        near = [kernels[at] for at in np.flatnonzero(gaps == gaps.min())]
        return replace(on_grid(near, (len(near), 1)), cells=None)

    return on_grid(list(map(nearest, cells)), grid)


def _without_uneven(kernel: Kernel) -> tuple[str, ...]:
    return tuple(each for each in kernel.warnings if each != UNEVEN)


def _seen(observation: Observation, box: Box, saturation: float | None, tone: ToneCurve | None) -> tuple[Any, float]:
    """The view of a box, and its contrast in the picture's own units; 0 if it shows nothing of a blur."""
    crop = observation.read(lambda store: store(box))
    view = View.of(crop, saturation, tone)
    return view, 0.0 if view is None or view.is_blank else _contrast(view) * float(np.nanvar(crop.samples()))


def _at_centre(taps: Array) -> Array:
    """With their centre of mass just in the middle, as the mean pose has it. Else the scene would be warped."""
    from scipy import ndimage

    taps = np.pad(centred(taps), 1).astype(np.float64)
    shift = np.array(taps.shape) // 2 - ndimage.center_of_mass(taps)
    moved = ndimage.shift(taps, shift).clip(0) * (ndimage.shift(taps, shift, order=1) > 0)
    return np.asarray(moved / moved.sum())


def _around(cell: Shape, grid: Shape, shape: Shape, size: int) -> Box:
    """The cell; with more around it if it is small, and only its middle if it is large."""
    box = []
    for at, count, n in zip(cell, grid, shape, strict=True):
        side = min(max(min(n // count, CROP + size), _least_side(size)), n)
        start = int(np.clip(round((at + 0.5) * n / count - side / 2), 0, n - side))
        box.append(slice(start, start + side))
    return tuple(box)


def _least_side(size: int) -> int:
    return max(_LEAST_PART, _KERNELS_TO_A_PART * size)


def _contrast(view: View) -> float:
    return view.reduced(3).weaker_edges()


def _telling(contrasts: list[float]) -> list[int]:
    return [at for at, own in enumerate(contrasts) if own >= _LEAST_CONTRAST * max(contrasts) > 0]
