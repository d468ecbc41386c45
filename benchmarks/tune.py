"""Search for the numbers of ``auto`` and of the noise fit, and score them on cases that the search never saw.

python benchmarks/tune.py [--rounds N] [PRESET ...]

Each number in turn is multiplied or divided by a step for as long as the mean gain on the tuning cases rises. What
changed is printed, and nothing is written: carry a change over only if the held-out cases gain from it too.
"""

import argparse
import math
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from functools import partial
from statistics import fmean

from tuning_cases import Case, cases

from sure_cli.methods.auto import presets
from sure_cli.methods.auto.regimes import REGIMES

STEP = 1.4
LEAST_GAIN = 0.005  # dB. Less is chance.
MOST_MOVES = 4
PRESETS = [name for name in REGIMES if name != "roughly blurred picture"]  # that one is for real lenses

Setter = Callable[[float], None]


def score(chosen: list[Case]) -> float:
    return fmean(case.gain() for case in chosen)


def numbers(preset: str) -> Iterator[tuple[str, float, Setter]]:
    """The name, value and setter of each number that is finite, not zero and not a size."""
    stages = REGIMES[preset].stages()

    def set_stage(name: str, field: str, value: float) -> None:
        changes = REGIMES[preset].changes
        REGIMES[preset] = replace(REGIMES[preset], changes={**changes, name: {**changes.get(name, {}), field: value}})

    def set_weighing(field: str, value: float) -> None:
        presets.WEIGHING = replace(presets.WEIGHING, **{field: value})

    owners = [(name, stage, partial(set_stage, name)) for name, stage in stages.items()]
    owners.append(("WEIGHING", presets.WEIGHING, set_weighing))
    for name, owner, setter in owners:
        for field in fields(owner):
            if field.type is float and 0 < (value := getattr(owner, field.name)) < math.inf:
                yield f"{name}.{field.name}", value, partial(setter, field.name)


def tune(preset: str, rounds: int) -> None:
    tuning, held_out = cases(preset, "tuning"), cases(preset, "held out")
    best = score(tuning)
    before, start = (best, score(held_out)), {name: value for name, value, _ in numbers(preset)}
    for _ in range(rounds):
        for _, value, put in numbers(preset):
            best = climb(value, put, best, tuning)
    changes = [f"{name} {value:.3g}" for name, value, _ in numbers(preset) if value != start[name]]
    after = (best, score(held_out)) if changes else before
    figures = " | ".join(f"{old:.2f} to {new:.2f}" for old, new in zip(before, after, strict=True))
    print(f"| {preset} | {figures} | {', '.join(changes) or 'none'} |", flush=True)
    for name, _, put in numbers(preset):  # the next preset starts from the package's own numbers too
        put(start[name])


def climb(start: float, put: Setter, best: float, tuning: list[Case]) -> float:
    """Leave one number at its best value, and return the score there."""
    value = start
    for step in (STEP, 1 / STEP):
        for _ in range(MOST_MOVES):
            put(value * step)
            if (found := score(tuning)) < best + LEAST_GAIN:
                break
            value, best = value * step, found
        if value != start:
            break
    put(value)
    return best


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("presets", nargs="*", metavar="PRESET", help=f"of: {', '.join(PRESETS)}")
    parser.add_argument("--rounds", type=int, default=1, help="passes over the numbers; 0 only scores them")
    arguments = parser.parse_args()
    if unknown := set(arguments.presets) - set(PRESETS):
        parser.error(f"there is no preset {', '.join(unknown)}; choose from {', '.join(PRESETS)}")
    print("| Preset | Tuning cases, dB | Held-out cases, dB | Changes |\n|---|---|---|---|")
    for each in arguments.presets or PRESETS:
        tune(each, arguments.rounds)
