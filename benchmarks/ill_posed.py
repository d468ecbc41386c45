"""The relative error ‖θ̂ − θ‖/‖θ‖ on equations of the first kind, over many seeded draws. Returning zeros gives 1.

python benchmarks/ill_posed.py [DRAWS]

Every rule gets the matrix and the data and no more, so σ is estimated. All but ``auto`` choose the λ of Tikhonov's
estimate of order 1.
"""

import itertools
import sys

import numpy as np
from first_kind import NAMES, equation

import sure_cli
from sure_cli.model.matrix import Matrix
from sure_cli.model.noise import Noise
from sure_cli.model.problem import Problem
from sure_cli.risk.selectors import select
from sure_cli.runtime.progress import silent
from sure_cli.solvers.dense import DensePath

DRAWS = 10_000
SIZES = (20, 28, 36, 50, 72)
LEVELS = (0.05, 0.02, 0.005, 0.0005)  # of the data's root mean square
SELECTORS = ("sure", "discrepancy", "l-curve", "gcv", "oracle")
ROWS = ("`auto`", *(f"`--select {name}`" for name in SELECTORS[:-1]), "The best λ")


def errors(name: str, size: int, level: float, seed: int) -> list[float]:
    """One for each of the ``ROWS``. The selectors share one decomposition, and the σ that ``auto`` found."""
    matrix, truth = equation(name, size)
    clean = matrix @ truth
    data = np.random.default_rng([seed, 0x111]).normal(clean, level * np.sqrt(np.mean(clean**2)))
    default = sure_cli.deconv(data, matrix=matrix)
    path = DensePath(
        Problem(data, Matrix(matrix), Noise(data.shape, default.noise["sigma"] ** 2), truth=truth), 1, False
    )
    estimates = [default.estimate, *(path.estimate(select(path, each, silent).strength) for each in SELECTORS)]
    return list(np.linalg.norm(np.array(estimates) - truth, axis=1) / np.linalg.norm(truth))


def main(draws: int = DRAWS) -> None:
    cases = itertools.cycle(itertools.product(SIZES, LEVELS, NAMES))
    found = np.array(
        [errors(name, size, level, seed) for seed, (size, level, name) in zip(range(draws), cases, strict=False)]
    )
    print("| Rule | Median | 99th percentile | Worst | Worse than zeros | Over the best λ: median | 99th percentile |")
    print("|---|---|---|---|---|---|---|")
    for row, own in zip(ROWS, found.T, strict=True):
        figures = (*np.percentile(own, (50, 99, 100)), np.sum(own > 1), *np.percentile(own / found[:, -1], (50, 99)))
        print(f"| {row} | {' | '.join(f'{figure:.3g}' if figure < 1000 else f'{figure:,.0f}' for figure in figures)} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
