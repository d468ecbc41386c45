"""A steady tone under a signal, such as the mains: a line in the spectrum that is there between the events too."""

import math
from typing import NamedTuple

import numpy as np

from sure_cli.calibration.defects.presets import THRESHOLDS
from sure_cli.calibration.noise import detail
from sure_cli.model import fourier
from sure_cli.runtime.arrays import Array

_LEAST_SAMPLES, _LEAST_CYCLES = 128, 16
_MOST_LINES = 32
_FOLLOWS = 30  # cycles over which the amplitude and phase are averaged, so that a drifting frequency is followed
_PURE = 0.4  # the most that the octave may have of a tone's amplitude; in a train of pulses it has more
_LOCKED, _CHANCE = 0.05, 4.0  # of the mean magnitude of the rest; and in the root mean square at frequencies nearby


class Tone(NamedTuple):
    frequency: float
    """In cycles per sample."""
    amplitude: float
    wave: Array


def find_hum(values: Array, good: Array) -> list[Tone]:
    """The tones in a finite signal, strongest first. None are given if they are all that it holds."""
    if np.count_nonzero(good) < _LEAST_SAMPLES:
        return []
    tones: list[Tone] = []
    rest, lines = values.astype(np.float64), _lines(values)
    for frequency, _ in lines[:_MOST_LINES]:
        if tone := _steady(rest, good, frequency):
            tones.append(tone)
            rest -= tone.wave
    return tones if tones and _holds_more(values, lines) else []


def _amplitudes(values: Array, padding: int = 1) -> Array:
    window = np.hanning(len(values))
    centred = values - np.average(values, weights=window)
    return np.abs(np.fft.rfft(centred * window, padding * len(values))) * 2 / window.sum()


def _lines(values: Array) -> list[tuple[float, float]]:
    """The frequency and amplitude of each peak that stands clear of the spectrum around it, highest first."""
    from scipy import ndimage

    fine = _amplitudes(values, 4)
    heights = fine[::4]
    floor = np.maximum(ndimage.median_filter(heights, 61, mode="mirror"), 1e-7 * heights.max())
    peaks = (heights == ndimage.maximum_filter1d(heights, 13)) & (heights > math.sqrt(THRESHOLDS.hum_ratio) * floor)
    lines = []
    for peak in np.flatnonzero(peaks[_LEAST_CYCLES:]) + _LEAST_CYCLES:
        top = 4 * peak - 4 + int(fine[4 * peak - 4 : 4 * peak + 5].argmax())
        below, at, above = fine[top - 1], fine[top], fine[top + 1 if top + 1 < len(fine) else top - 1]
        shift = float(np.clip((below - above) / (2 * (below + above - 2 * at) or 1), -0.5, 0.5))
        lines.append(((int(top) + shift) / (4 * len(values)), float(at)))
    return sorted(lines, key=lambda line: -line[1])


def _smoothed(values: Array, width: float) -> Array:
    reach = min(math.ceil(4 * width), len(values))
    taps, grid = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2), (fourier.fast_length(len(values) + reach),)
    return fourier.filtered(values, fourier.transfer(taps, (reach,), grid), grid)[: len(values)]


def _steady(values: Array, good: Array, frequency: float) -> Tone | None:
    """The tone, fitted where little else happens; None if it comes and goes, or is made of separate events."""
    period, phases = 1 / frequency, 2 * np.pi * frequency * np.arange(len(values))
    inside = _smoothed(np.ones(len(values)), period)
    quick, wave = values - _smoothed(values, period) / inside, np.zeros(len(values))
    basis, width = np.array([np.cos(phases), np.sin(phases)]), max(_FOLLOWS * period, 200.0)
    for _ in range(3):
        busy = _smoothed((quick - wave) ** 2, period) / inside
        weights = good / np.maximum(busy / max(float(np.median(busy)), 1e-300), 1) ** 2 + 1e-9
        normal = np.array([[_smoothed(weights * a * b, width) for a in basis] for b in basis]).T
        normal += 1e-3 * np.trace(normal, axis1=1, axis2=2)[:, None, None] * np.eye(2)
        heard = np.array([_smoothed(weights * quick * each, width) for each in basis]).T
        parts = np.linalg.solve(normal, heard[..., None])[..., 0].T
        wave = np.sum(parts * basis, axis=0)
    low, amplitude = np.quantile(np.hypot(*parts), (0.1, 0.5)).tolist()
    # A harmonic of a train of events is absent between them, so taking it off makes the quiet stretches rougher.
    lag = max(round(period / 2), 1)
    before, after = (np.abs(each[lag:] - each[:-lag]) for each in (values, values - wave))
    scale = float(np.median(after)) + 1e-300
    calmer = np.mean(np.log(after + scale)) < np.mean(np.log(before + scale)) - 0.01
    turns = np.exp(1j * (phases - np.arctan2(parts[1], parts[0])))
    is_hum = calmer and low > 0.6 * amplitude and not _is_rhythm((quick - wave) * good, turns, amplitude)
    return Tone(frequency, amplitude, wave) if is_hum else None


def _is_rhythm(rest: Array, turns: Array, amplitude: float) -> bool:
    """Whether the rest of the signal keeps time with a tone, as a heartbeat does with each of its harmonics.

    Hum is added to a signal that knows nothing of it. ``turns`` is exp(i·phase) of the tone.
    """
    sizes = np.abs(rest)
    locked = np.abs(np.fft.fft((sizes - sizes.mean()) * turns))
    nearby = float(np.median(locked[np.r_[-_LEAST_CYCLES:-2, 3:_LEAST_CYCLES]])) / math.sqrt(math.log(2))
    return bool(
        locked[0] > max(_LOCKED * sizes.sum(), _CHANCE * nearby)
        or 2 * abs(np.mean(rest * turns**2)) > _PURE * amplitude
    )


def _holds_more(values: Array, lines: list[tuple[float, float]]) -> bool:
    """Whether anything but noise is left between the lines of the spectrum."""
    power = _amplitudes(values) ** 2
    between = np.ones(len(power), bool)
    for frequency, _ in lines:
        centre = round(frequency * len(values))
        between[max(centre - 12, 0) : centre + 13] = False
    if not between.any():
        return False
    noise = detail.robust_sigma(detail.residual(values)) ** 2 / np.sum(detail.stencil(1) ** 2) * 6 / len(values)
    floor = min(float(np.median(power[between])) / math.log(2), noise)
    return bool(np.mean(power[between]) > 2 * floor and power[between].sum() > 0.003 * power.sum())
