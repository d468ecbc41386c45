"""Whether the blur differs across the frame, by a rough kernel for each quarter of it."""

import itertools

from sure_cli.calibration.blind.parts import Region, contrast, least_side, telling
from sure_cli.calibration.blind.presets import VERDICTS
from sure_cli.calibration.blind.similarity import distance
from sure_cli.calibration.blind.view import View
from sure_cli.runtime import threads
from sure_cli.runtime.arrays import Array

_QUARTER = 300  # pixels along a side of the crop that speaks for a quarter of the frame


class Quarters:
    """Those with edges to tell by; none if the picture is small beside its blur, which is ``size`` pixels wide."""

    def __init__(self, view: View, size: int) -> None:
        rows, columns = (n // 2 for n in view.shape)
        corners = itertools.product((0, rows), (0, columns)) if min(rows, columns) >= least_side(size) else ()
        views = [view[down : down + rows, across : across + columns].best_crop(_QUARTER) for down, across in corners]
        self._parts = threads.each(lambda at: Region(views[at], size), telling(list(map(contrast, views))))
        self._sigma = view.sigma

    def differ(self, taps: Array) -> bool:
        """Whether two have different kernels, of which one is likelier there than the whole picture's ``taps``."""
        # Either run may have failed, so each must also explain its own quarter better than the other does.
        return any(
            distance(one.rough, other.rough, self._sigma) > VERDICTS.uneven
            and one.prefers_rough(other.rough)
            and other.prefers_rough(one.rough)
            and (one.prefers_rough(taps) or other.prefers_rough(taps))
            for one, other in itertools.combinations(self._parts, 2)
        )
