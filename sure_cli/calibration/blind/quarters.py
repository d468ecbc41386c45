"""The blur in parts of a picture: whether it differs between the quarters, and the kernel of each cell of a grid."""

import itertools
from dataclasses import replace

import numpy as np

from sure_cli.calibration.blind.evidence import PictureEvidence
from sure_cli.calibration.blind.finishing import finished
from sure_cli.calibration.blind.free_form import CROP, centred, free_form, polished
from sure_cli.calibration.blind.presets import DESCENTS, VERDICTS
from sure_cli.calibration.blind.similarity import distance, moved_onto
from sure_cli.calibration.blind.view import View
from sure_cli.model.observation import Observation
from sure_cli.model.psf import Kernel
from sure_cli.model.scaling import centred_taps, on_grid
from sure_cli.runtime import threads
from sure_cli.runtime.arrays import Array, Box, Shape

UNEVEN = "The blur differs across the frame, so parts of it will stay soft or ring. Give --psf-grid, such as 3x3."

_LEAST_PART, _QUARTER = 160, 300  # pixels along a side of the crop that speaks for a part of the frame
_KERNELS_TO_A_PART = 3
_LEAST_CONTRAST = 0.1  # of the busiest part's
import os
_ROUNDS = 6
_LEAD = float(os.environ.get("LEAD",0.005))


class _Parts:
    """A rough kernel for each of these views, found afresh, and how likely each view is under any kernel."""

    def __init__(self, views: list[View], size: int) -> None:
        descent = replace(DESCENTS[0], widest=2 * size, rounds=3, pace=4.0)
        self.kernels = threads.each(lambda part: free_form(part, descent), views)
        self.evidences = threads.each(PictureEvidence, views)
        self.scores = threads.each(lambda evidence: list(map(evidence, self.kernels)), self.evidences)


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
    """The frame's kernel, refined about the centre of each cell where another is clearly likelier there.

    A cell starts from the frame's kernel, and from the likeliest of all the rough ones. One without edges to tell by
    takes the mean of its nearest cells that have some.
    """
    whole, cells = centred_taps(kernel), list(np.ndindex(*grid))
    size, views, contrasts = max(whole.shape), [], []
    for cell in cells:
        crop = observation.read(lambda store, box=_around(cell, grid, observation.shape, size): store(box))  # type: ignore[misc]
        view = View.of(crop, saturation, kernel.tone)
        is_usable = view is not None and not view.is_blank
        views.append(view)
        contrasts.append(_contrast(view) * float(np.nanvar(crop.samples())) if view and is_usable else 0.0)
    telling = {at: view for at in _telling(contrasts) if (view := views[at])}
    parts = _Parts(list(telling.values()), size)

    def refined(number: int) -> Array:
        view, evidence = list(telling.values())[number], parts.evidences[number]
        starts = [polished(view, whole, _ROUNDS, DESCENTS[0].last_penalty), parts.kernels[np.argmax(parts.scores[number])]]
        tried = [centred(finished(view, centred(each))) for each in starts]
        bearable = [each for each in tried if evidence.swing(each) < VERDICTS.most_swing]
        best = max(bearable, key=evidence, default=whole)
        if os.environ.get("V"): print(cells[list(telling)[number]], np.round([evidence(e)-evidence(whole) for e in tried],3), len(bearable), round(distance(whole,best,view.sigma),2))
        # Each is placed on the frame's, or the scene would be torn where two meet.
        return moved_onto(whole, best, view.sigma)[1] if evidence(best) > evidence(whole) + _LEAD else whole

    found = dict(zip(telling, threads.each(refined, range(len(telling))), strict=True)) or {0: whole}
    warnings = tuple(each for each in kernel.warnings if each != UNEVEN)
    own = {
        at: replace(kernel, taps=taps / taps.sum(dtype=np.float64), origin=tuple(n // 2 for n in taps.shape), warnings=warnings)
        for at, taps in found.items()
    }
    filled = []
    for cell in cells:
        gaps = {at: int(np.sum(np.subtract(cell, cells[at]) ** 2)) for at in own}
        nearest = [own[at] for at in own if gaps[at] == min(gaps.values())]
        filled.append(replace(on_grid(nearest, (len(nearest), 1)), cells=None))
    changed = sum(each is not whole for each in found.values())
    return replace(on_grid(filled, grid), parameters=kernel.parameters | {"refined_cells": changed})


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
