"""``--effort``: the stages of ``auto`` made quicker, or more thorough."""

import math
from dataclasses import replace
from functools import partial

from sure_cli.methods.auto.partly import parts_of
from sure_cli.methods.auto.patch_filter import PatchFilter
from sure_cli.methods.auto.smooth import TotalVariation
from sure_cli.methods.auto.stages import FAVOURITE, STAGES, Stage, Stages, kind_of
from sure_cli.model.problem import Problem

_NEAR = (8, 8)


def _fast_picture() -> Stages:
    grouped = partial(PatchFilter, patch=(8, 8), overlap_penalty=0.05, reach=_NEAR, step=6, pooled=2)
    return {
        "nonlocal-dct": grouped("threshold", variance_factor=9.0, group=16, guide_ratio=0.0),
        "nonlocal": grouped(
            "ridge",
            variance_factor=0.7,
            pilot_from=("nonlocal-dct",),
            negligible=0.2,
            group=32,
            guide_ratio=math.inf,
            phase=3,
        ),
        "wide-dct": PatchFilter("wiener", (16, 16), variance_factor=1.0, pilot_from=("nonlocal",), step=8),
    }


def _best_picture() -> Stages:
    # The ridge is repeated towards a falling noise level, as in Herbreteau and Kervrann's LIChI. Each round alone is
    # worse than the first, but they err differently, and the blend gains.
    stages = {name: _thorough(stage) for name, stage in STAGES["noisy picture"].items()}
    ridge = partial(PatchFilter, "ridge", group=64, step=3, guide_ratio=math.inf, overlap_penalty=0.05, reach=(20, 24))
    stages["wide-nonlocal"] = ridge((11, 11), variance_factor=0.6, pilot_from=("nonlocal", "wide-dct"), step=5)
    pilot: tuple[str, ...] = ("nonlocal", "wide-nonlocal")
    for number, kept in enumerate((0.8, 0.6, 0.4), 1):
        stages[name := f"nonlocal-{number}"] = ridge(
            (6, 6), variance_factor=0.5 * kept**2, feedback=kept, pilot_from=pilot, phase=number
        )
        pilot = (name,)
    later = ("wide-nonlocal", "nonlocal-1", "nonlocal-2", "nonlocal-3")
    return stages | parts_of(FAVOURITE, at_edges=later, smoothed=later)


def stages_for(problem: Problem, blurred: bool, effort: str) -> Stages:
    kind = kind_of(problem, blurred)
    if effort == "normal" or problem.data.ndim == 1:
        return STAGES[kind]
    change = _quick if effort == "fast" else _thorough
    return _OWN.get((effort, kind)) or {name: change(stage) for name, stage in STAGES[kind].items()}


def _quick(stage: Stage) -> Stage:
    """Fewer patches, in smaller groups from nearer by."""
    if isinstance(stage, TotalVariation):
        return replace(stage, steps=math.ceil(stage.steps / 2))
    if not isinstance(stage, PatchFilter):
        return stage
    step = max(min(math.ceil(1.5 * stage.step), max(stage.patch) - 1), stage.step)
    return replace(stage, step=step, group=min(stage.group, 32), reach=_NEAR if len(stage.patch) == 2 else None)


def _thorough(stage: Stage) -> Stage:
    if isinstance(stage, TotalVariation):
        return replace(stage, steps=2 * stage.steps)
    return replace(stage, step=(stage.step + (stage.step < 7)) // 2) if isinstance(stage, PatchFilter) else stage


_OWN = {("fast", "noisy picture"): _fast_picture(), ("best", "noisy picture"): _best_picture()}
