"""Whether the floor of a spectrum is noise or texture."""

import math
from itertools import pairwise
from typing import Literal

import numpy as np

from sure_cli.calibration.noise.octaves import Octave
from sure_cli.calibration.noise.presets import FLOORS
from sure_cli.model.noise_model import NoiseModel
from sure_cli.runtime.arrays import Array

LEAST_RISE = 2.5
"""In one octave, for a knee."""
EVEN = 0.06
"""An unevenness that is no sign of texture."""
_MOST_UNEVEN = 1.2
_FILTERED = 3.0  # a fall at the top that rules out white noise

Verdict = Literal["noise", "likely noise", "likely texture", "texture"]


def find_knee(rises: Array, octaves: list[Octave]) -> int | None:
    """The first octave into which the floor rises steeply, and after which it levels off."""
    finest = octaves[0]
    # Texture may hide that. A floor that is even, and still falls at the very top, is filtered noise all the same.
    evident = finest.unevenness < FLOORS.evident_unevenness and _fall_at_top(finest) > 1.8
    # White noise under fine texture rises too, the more so the more uneven it is. But its top is flat.
    least = math.log(LEAST_RISE) + min(1.3 * finest.unevenness, 1) * (_fall_at_top(finest) < _FILTERED)
    for number, (rise, following) in enumerate(pairwise(rises)):
        levels_off = following < (0.5 if number else 1.0 if finest.unevenness < EVEN else 0.65) * rise
        if rise > least and (levels_off or (evident and not number)):
            # A floor that stops rising where the blocks are far from even was that of a regular pattern.
            pattern = rise > math.log(5) and following < 0.15 and octaves[number + 1].unevenness > 0.6
            return None if pattern else number
    return None


def _fall_at_top(finest: Octave) -> float:
    """By what factor a picture's floor still falls towards the corner of its spectrum. White noise gives 1."""
    corner, below = (finest.floors[bands] for bands in (finest.radius > 1.05, abs(finest.radius - 0.85) < 0.1))
    return float(below.mean() / corner.mean()) if corner.size else 1.0


def steepest_rise(rises: Array) -> int:
    """Where the knee would be, if the floor were known to be noise."""
    falling = [
        number for number in range(len(rises) - 1) if rises[number] > max(rises[number + 1], math.log(LEAST_RISE))
    ]
    return min([*falling, int(np.argmax(rises[:3]))])


def verdict_on(
    octaves: list[Octave], knee: Octave, rises: Array, model: NoiseModel, white: float, contrast: float
) -> Verdict:
    """The stronger a floor is against the picture, the more it would hide texture, and the more even it must be.

    ``white`` is the floor of the highest bands, beyond that of rounding, and ``contrast`` the picture's variance.
    """
    assert model.correlation is not None
    variance, area, signal = float(model.sigma) ** 2, float(model.correlation.sum()), knee.dimensions == 1
    # A colour difference may still rise into the last octave that a small picture has.
    share, following = variance / max(contrast, 1e-300), math.exp(rises[min(knee.number + 1, len(rises) - 1)])
    unevenness = max(knee.unevenness - (2 if signal else 1) / math.sqrt(knee.blocks), 0)
    harm = unevenness * math.sqrt(share) * min(following / 4, 2.0) / FLOORS.tolerated_harm
    # Even noise may be of any colour, but an uneven floor that is not low-pass is fine texture over white noise.
    if (
        harm > 3
        or unevenness > 1.5 * _MOST_UNEVEN
        or (unevenness > 0.3 and area < 1.5 and _fall_at_top(octaves[0]) < _FILTERED)
    ):
        return "texture"
    # A smooth random scene is as even as noise, but it is much of all that there is.
    in_a_signal, in_a_picture = (
        share > 0.1 and area > 3.5,
        (share > 0.6 and area > 20) or (share > 0.15 and following > 6),
    )
    nothing_left = in_a_signal if signal else in_a_picture
    # Where an instrument adds white noise of its own, a rise that stands apart from it is as likely to be the scene.
    apart = white > 0.01 * variance and (rises[0] < math.log(1.5) or _fall_at_top(octaves[0]) < 1.2)
    a_tone = white > 0.08 * variance and following < 0.7
    if harm > 1 or unevenness > _MOST_UNEVEN or nothing_left or apart or a_tone:
        return "likely texture"
    return "likely noise" if harm > 0.75 else "noise"
