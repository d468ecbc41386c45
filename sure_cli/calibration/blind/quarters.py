"""Whether the blur differs across the frame, by a rough kernel for each quarter of it."""

import itertools
from dataclasses import replace

import numpy as np

from sure_cli.calibration.blind.evidence import PictureEvidence
from sure_cli.calibration.blind.free_form import free_form
from sure_cli.calibration.blind.presets import DESCENTS, VERDICTS
from sure_cli.calibration.blind.similarity import distance
from sure_cli.calibration.blind.view import View
from sure_cli.runtime import threads
from sure_cli.runtime.arrays import Array

_LEAST_QUARTER, _QUARTER = 160, 300  # pixels along a side of the crop that speaks for a quarter of the frame


class Quarters:
    """Those with edges to tell by; none if the picture is small beside its blur, which is ``size`` pixels wide."""

    def __init__(self, view: View, size: int) -> None:
        views, descent = _telling(view, size), replace(DESCENTS[0], widest=2 * size, rounds=3, pace=4.0)
        self._sigma = view.sigma
        self._kernels = threads.each(lambda quarter: free_form(quarter, descent), views)
        self._evidences = threads.each(PictureEvidence, views)
        self._scores = threads.each(lambda evidence: list(map(evidence, self._kernels)), self._evidences)

    def differ(self, taps: Array) -> bool:
        """Whether two have different kernels, of which one is likelier there than the whole picture's ``taps``."""
        # A run on so small a part may fail, so each must also explain its own quarter better than the other does.
        return any(
            self._leads(a, self._scores[a][b])
            and self._leads(b, self._scores[b][a])
            and distance(self._kernels[a], self._kernels[b], self._sigma) > VERDICTS.uneven
            and any(self._leads(each, self._evidences[each](taps)) for each in (a, b))
            for a, b in itertools.combinations(range(len(self._kernels)), 2)
        )

    def _leads(self, quarter: int, rival: float) -> bool:
        return self._scores[quarter][quarter] - rival > VERDICTS.uneven_evidence


def _telling(view: View, size: int) -> list[View]:
    rows, columns = (n // 2 for n in view.shape)
    if min(rows, columns) < max(_LEAST_QUARTER, 3 * size):
        return []
    quarters = [
        view[down : down + rows, across : across + columns].best_crop(_QUARTER)
        for down, across in itertools.product((0, rows), (0, columns))
    ]
    contrasts = np.array([each.reduced(3).weaker_edges() for each in quarters])
    return [each for each, own in zip(quarters, contrasts, strict=True) if own >= 0.1 * contrasts.max()]
