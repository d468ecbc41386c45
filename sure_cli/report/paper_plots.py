"""``sure reproduce --plot``: the first draw of each experiment, one above the other."""

from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sure_cli.evaluation.paper import Measured
from sure_cli.report.figures import save_figure

_INCHES_HIGH = {"deblur": 8.6, "deconv": 6.0, "denoise": 6.5}


def draw(results: list[Measured], path: Path) -> None:
    """Write the figure, in the format of the path's suffix."""
    groups = {name: list(group) for name, group in groupby(results, lambda result: result.case.settings.task)}
    heights = [_INCHES_HIGH[name] for name in groups]
    figure = Figure(figsize=(16, sum(heights)), layout="constrained")
    subfigures = figure.subfigures(len(groups), 1, squeeze=False, height_ratios=heights)[:, 0]
    for subfigure, (name, group) in zip(subfigures, groups.items(), strict=True):
        {"deblur": _deblur, "deconv": _deconv, "denoise": _denoise}[name](subfigure, group)
    save_figure(figure, path)


def _grouped_by(results: list[Measured], key: str) -> dict[Any, list[Measured]]:
    groups: dict[Any, list[Measured]] = {}
    for result in results:
        groups.setdefault(result.report[key], []).append(result)
    return groups


def _error(result: Measured) -> str:
    return f"MSE {np.mean((result.estimate - result.case.truth) ** 2):.3g}"


def _deblur(figure: Any, results: list[Measured]) -> None:
    figure.suptitle("Tikhonov deblurring with L = I")
    shown = [each for each in results if each.report["order"] == 0 and each.report["selector"] in ("gcv", "sure")]
    levels = _grouped_by(shown, "add_noise")
    for panels, (sigma, level) in zip(figure.subplots(len(levels), 6), levels.items(), strict=True):
        pictures = []
        for scene in _grouped_by(level, "input").values():
            pictures.append((f"observed, σ = {sigma:g}", scene[0].observed))
            pictures += [(f"{each.report['selector'].upper()}: {_error(each)}", each.estimate) for each in scene]
        for panel, (title, picture) in zip(panels, pictures, strict=True):
            panel.imshow(picture, cmap="gray", vmin=0, vmax=1)
            panel.set_title(title, fontsize="medium")
            panel.set_axis_off()


def _deconv(figure: Any, results: list[Measured]) -> None:
    figure.suptitle("The heat equation, with ℓ1 of order 2")
    levels = _grouped_by(results, "add_noise")
    grid = figure.subplots(2, len(levels), sharex=True, height_ratios=(1, 2))
    for (above, below), (sigma, level) in zip(grid.T, levels.items(), strict=True):
        case = level[0].case
        above.plot(level[0].observed, ".", color="0.6", label="observed")
        above.plot(case.settings.matrix @ case.truth, "k", label="without noise")
        above.set_title(f"σ = {sigma:g}", fontsize="medium")
        below.plot(case.truth, "k--", label="truth", zorder=3)
        for each in level:
            # SURE as the paper prints it can be off by orders of magnitude, and must not hide the others.
            style = {"linewidth": 0.7, "alpha": 0.5} if each.report["selector"] == "sure-exact" else {}
            below.plot(each.estimate, label=f"{each.report['selector']}: {_error(each)}", **style)
        below.set(ylim=(-3, 4) if sigma >= 1 else (-0.4, 1.2), xlabel="sample")
        for panel in (above, below):
            panel.legend(loc="upper right", fontsize="small")


def _denoise(figure: Any, results: list[Measured]) -> None:
    figure.suptitle("Wavelet denoising at σ = 2, over the truth in black")
    shown = [each for each in results if each.case.table == "III" and each.report["selector"] != "oracle"]
    scenes = _grouped_by(shown, "input")
    grid = figure.subplots(3, len(scenes), sharex=True, sharey="col")
    for panels, (name, scene) in zip(grid.T, scenes.items(), strict=True):
        lines = [(f"{name}, observed", scene[0].observed)]
        lines += [(f"{each.report['method']}: {_error(each)}", each.estimate) for each in scene]
        for panel, (title, line) in zip(panels, lines, strict=True):
            panel.plot(scene[0].case.truth, "k", linewidth=0.6)
            panel.plot(line, linewidth=0.7)
            panel.set_title(title, fontsize="medium")
