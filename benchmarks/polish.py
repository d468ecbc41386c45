"""Fit the weights of the candidate ``polished``, and score them on pictures that the fit never saw.

python benchmarks/polish.py

It prints ``WEIGHTS`` for ``methods/auto/polish.py``, fitted on all the pictures. Nothing is written.
"""

import numpy as np
import pywt
from scenes import photograph
from skimage import transform

from sure_cli.methods.auto.effort import POLISHED, plan_for
from sure_cli.methods.auto.normalized import NormalizedProblem, Pass
from sure_cli.methods.auto.polish import Surroundings
from sure_cli.model.blur import Identity
from sure_cli.model.noise import Noise
from sure_cli.model.problem import Problem

NAMES = ("astronaut", "coffee", "chelsea", "camera", "rocket", "immunohistochemistry", "coins", "brick", "text", "page")
RIDGE = 0.01


def normal_equations(truth: np.ndarray, sigma: float, random: np.random.Generator) -> np.ndarray:
    """The Gram matrix of the regressors and, last, the error, as shares of that error."""
    data = random.normal(truth, sigma).astype(np.float32)
    problem = Problem(data, Identity(truth.shape, np.float32), Noise(truth.shape, sigma**2))
    space = NormalizedProblem(problem)
    current, stages = Pass(space, space.padded), plan_for("noisy picture", "best").stages
    for name in list(stages)[: list(stages).index(POLISHED)]:
        current.run(name, stages[name])
    place, frame = Surroundings(current, stages[POLISHED].pilot_from[0]), space.blur.visible
    cues = frame(place.cues())[:, ::2, ::2]
    rows = [cue * frame(term)[::2, ::2] for term in place.terms() for cue in cues]
    rows = np.reshape([*rows, (space.scaled(truth) - frame(place.base))[::2, ::2]], (len(rows) + 1, -1))
    gram = rows @ rows.T
    return gram / gram[-1, -1]


def fitted(gram: np.ndarray) -> np.ndarray:
    return np.linalg.solve(gram[:-1, :-1] + RIDGE * np.diag(gram.diagonal()[:-1]), gram[-1, :-1])


def main() -> None:
    random, grams = np.random.default_rng(0), {}
    pictures = {name: photograph(name) for name in NAMES} | {"ascent": pywt.data.ascent(), "aero": pywt.data.aero()}
    for name, picture in pictures.items():
        small = transform.rescale(picture, 0.55, order=3, preserve_range=True).T
        cases = (picture[:448, :448], 25), (small, random.choice([12, 20, 30, 45]))
        grams[name] = [normal_equations(truth * 1.0, sigma, random) for truth, sigma in cases]
    total = np.sum(list(grams.values()), axis=(0, 1))
    print("| Picture, left out of the fit | Gain at full size, dB | At 0.55 of it |\n|---|---|---|")
    for name, own in grams.items():
        weights = np.append(fitted(total - sum(own)), -1)
        print(f"| {name} |", *(f"{-10 * np.log10(weights @ each @ weights):.2f} |" for each in own))
    print(*(f"    {tuple(row.round(3).tolist())}," for row in fitted(total).reshape(-1, 8)), sep="\n")


if __name__ == "__main__":
    main()
