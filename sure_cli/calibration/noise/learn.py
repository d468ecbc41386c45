"""Fit the hypotheses about the noise to one table, and act on their posterior."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sure_cli.calibration.likelihood import BandMeans, Hypothesis, Likelihood, LogLinear, prior_of
from sure_cli.calibration.measure import Table
from sure_cli.calibration.noise import hypotheses
from sure_cli.calibration.noise.hypotheses import WHITE, Colour, Law
from sure_cli.calibration.select import choose
from sure_cli.model import spectra
from sure_cli.model.noise_model import NoiseModel
from sure_cli.runtime.arrays import Array

_ENTRIES = 160  # a table counts for so many independent entries at most, since their errors go together
_COLOURED_SHARE = 0.075
"""The half-normal prior of the share of the data's variance that is coloured noise. A fine, even texture is alike in
all else, but is most of what varies."""
_BUMP = 0.25
"""The same for the logarithm of the spectrum's peak over its plateau. Sharpening raises it a little, a weave far."""
_SKEWNESS = 0.05, 0.07
"""The mean and the spread of the skewness of filtered noise, which sums many samples. Grains and print are lopsided."""
_FEWEST_PHOTONS = 0.7, 0.1
"""In the brightest samples, for a gain that is fitted; and the half-normal spread of the logarithm below that."""
_UPPER_BANDS, _UNBINNED = 1.8, 0.4  # radians
_EVEN_TEXTURE = 45.0  # nats
_DECISIVE = 10.0  # nats
_AMBIGUOUS = 0.7
"""The posterior spread of the logarithm of the variance from which the data gives only an upper bound."""


class Candidate(NamedTuple):
    law: Law
    model: NoiseModel
    cost: float
    """The negative log posterior."""
    misfit: float
    """Its part that is the likelihood's."""
    likelihood: float
    log_variance: float
    error: float


def learn(
    table: Table, laws: Sequence[Law], colours: Sequence[Colour], passed: Array | None = None, safe: int = -1
) -> NoiseModel:
    """The likeliest model, at the level of least expected loss.

    ``passed`` is |H|² on the grid of spectra. It is ``safe`` to err downwards (−1) in denoising, and upwards (+1)
    under a blur, where noise that the model lacks is amplified.
    """
    trial, candidates = _Trial(table, passed), list[Candidate]()
    for colour in colours:
        candidates += [trial.fitted(law, colour) for law in _laws_for(colour, laws, candidates, table)]
    if WHITE in colours and (coloured := [each for each in candidates if each.model.correlation is not None]):
        # Whatever fits as coloured noise fits as an even texture too, over noise that is white.
        white = min((each for each in candidates if each.model.correlation is None), key=lambda each: each.cost)
        candidates.append(white._replace(cost=min(each.likelihood for each in coloured) + _EVEN_TEXTURE))
    costs, levels, errors = zip(*((each.cost, each.log_variance, each.error) for each in candidates), strict=True)
    decision = choose(costs, np.multiply(levels, -safe).tolist(), errors)
    best = candidates[decision.best]
    factor = math.exp(-safe * decision.boldness - best.log_variance) if best.law.is_open else 1.0
    # Where only the priors speak against far more noise, the data has not decided either.
    rival = max(
        (
            each.log_variance
            for each in candidates
            if each.misfit < best.misfit - _DECISIVE and each.model.correlation is not None
        ),
        default=-math.inf,
    )
    return replace(
        best.model.times(factor),
        uncertainty=min(max(best.model.uncertainty, decision.spread), 1.0),
        is_ambiguous=max(decision.spread, (rival - best.log_variance) / 3) > _AMBIGUOUS,
    )


def _laws_for(colour: Colour, laws: Sequence[Law], tried: list[Candidate], table: Table) -> Sequence[Law]:
    """What a camera has filtered has been through its tone curve too. A detector's bandwidth keeps the law."""
    if colour.is_processed:
        # In a signal the peaks are both the bright parts and the busy ones, and a free level would absorb them.
        return [hypotheses.profile(table)._replace(cost=0.0) if len(table.axes) > 1 else hypotheses.constant(table)]
    if colour is WHITE:
        return laws
    return [min((each for each in tried if each.law.is_open), key=lambda each: each.cost).law]


class _Trial:
    def __init__(self, table: Table, passed: Array | None) -> None:
        self._table, self._passed = table, passed
        self._likelihood = Likelihood(table.energy, table.dof, min(_ENTRIES / len(table.energy), 1.0))
        self._radius = (table.responses @ spectra.radius(spectra.grid(len(table.axes))))[table.band]

    def fitted(self, law: Law, colour: Colour) -> Candidate:
        table, factors = self._table, colour.factors(self._table, law)
        hypothesis = Hypothesis(factors, hypotheses.scene(table, self._passed, colour.scenes), colour.scatter_prior)
        fit = self._likelihood.fit(hypothesis, self._start(hypothesis, colour))
        model, misfit, cost = law.model(fit.parameters["law"]), fit.cost, law.cost + colour.cost
        logs, slopes = law.factor(fit.parameters["law"])
        weights = np.exp(logs) * table.dof
        level, slope = weights.sum() / table.dof.sum(), slopes @ weights / weights.sum()
        # Lone points on a dark ground fit a law of growth too, as single photons of no scene.
        photons = np.ptp(table.brightness) ** 2 / max(np.ptp(np.exp(logs)), 1e-300) if law.is_open else math.inf
        cost += (math.log(min(photons / _FEWEST_PHOTONS[0], 1) or 1) / _FEWEST_PHOTONS[1]) ** 2 / 2
        unevenness = max(float(fit.parameters.get("unevenness", [0.0])[0]), 0.0)
        if isinstance(bands := factors.get("colour"), BandMeans):
            spectrum = bands.spectrum(fit.parameters["colour"])
            share = min(level * (1 - np.quantile(spectrum, 0.1)) / table.contrast, 1)
            misfit += (math.log(spectrum.max() / spectrum[0]) / _BUMP) ** 2 / 2
            cost += (share / _COLOURED_SHARE) ** 2 / 2
            misfit += colour.is_processed * ((table.skewness - _SKEWNESS[0]) / _SKEWNESS[1]) ** 2 / 2
            # Uneven noise differs most in its weak bands, which compression empties in quiet places.
            spectrum *= (math.e * spectrum.max() / spectrum) ** (colour.busy * unevenness)
            kind, level = "correlated" if colour.is_processed else model.kind, level * spectrum.mean()
            model = replace(model.times(spectrum.mean()), kind=kind, correlation=_correlation(spectrum, table))
        model = replace(model, uncertainty=math.exp(fit.parameters["scatter"][0]) + 2 * colour.busy * unevenness)
        return Candidate(
            law,
            model,
            misfit + cost,
            misfit,
            fit.cost,
            math.log(level),
            math.sqrt(slope @ fit.covariances["law"] @ slope),
        )

    def _start(self, hypothesis: Hypothesis, colour: Colour) -> dict[str, Array]:
        """The noise that would explain the quiet entries of the upper bands alone. The scene then takes its part."""
        table = self._table
        no_scene = LogLinear(prior_of(), np.empty((0, len(table.energy))), np.log(table.energy) - 50)
        alone = Hypothesis(hypothesis.noise, {"scene": no_scene}, prior_of((0.0, 0.01), (0.0, 0.01)))
        weights = (self._radius > (_UNBINNED if colour.is_processed else _UPPER_BANDS)) * np.exp(-table.activity)
        found = Likelihood(table.energy, table.dof, weights).fit(alone, tolerance=1.0).parameters
        return {name: found[name] for name in hypothesis.noise}


def _correlation(spectrum: Array, table: Table) -> Array:
    dimensions = len(table.axes)
    correlation = spectra.correlation_of(spectrum.reshape((spectra.FREQUENCIES[dimensions],) * dimensions))
    return correlation.reshape([len(correlation) if axis in table.axes else 1 for axis in range(table.ndim)])
