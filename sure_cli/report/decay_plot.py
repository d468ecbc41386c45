"""The plot of an inverse Laplace transform: the curve with its fit, the residual, and the weight of each τ."""

from typing import Any

import numpy as np

from sure_cli.files import Document, plain
from sure_cli.jobs.places import axis_name
from sure_cli.model.decays import Decays
from sure_cli.report.views import CaptionedIndex
from sure_cli.runtime.arrays import Array


def draw_decays(
    figure: Any, arrays: tuple[Array, ...], views: list[CaptionedIndex], decays: Decays, document: Document
) -> float:
    """Both time and τ are on logarithmic axes, which leave out a sample at time 0. Returns the height in inches."""
    times = np.arange(document.shape[document.axes.index("X")]) if document.positions is None else document.positions
    name, later = plain(axis_name(document)), times > 0
    grid = figure.add_gridspec(2 * len(views), 2, height_ratios=(3, 1) * len(views))
    for number, (caption, index) in enumerate(views):
        data, weights, residual = (array[index] for array in arrays)
        curve = figure.add_subplot(grid[2 * number, 0], xscale="log")
        misfit = figure.add_subplot(grid[2 * number + 1, 0], sharex=curve)
        spectrum = figure.add_subplot(grid[2 * number : 2 * number + 2, 1], xscale="log", ylabel="weight")
        curve.plot(times[later], data[later], ".", color="0.6", markersize=4, label="data")
        curve.plot(times[later], (data - residual)[later], color="C0", linewidth=1.2, label="fitted curve")
        curve.set_ylabel(plain(caption), parse_math=False)
        curve.legend(loc="upper right", fontsize="small")
        misfit.plot(times[later], residual[later], color="C3", linewidth=0.9)
        misfit.set_ylabel("residual")
        misfit.set_xlabel(name, parse_math=False)
        spectrum.plot(decays.taus, weights, color="C0", marker=".", linewidth=1.2)
        spectrum.set_xlabel(f"decay time τ, in the unit of {name}", parse_math=False)
    return 1.8 + 2.8 * len(views)
