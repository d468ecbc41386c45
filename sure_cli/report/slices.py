"""Which of the slices that were restored separately speaks for each channel."""

import math
from collections.abc import Sequence

import numpy as np


def middle_slices(axes: str, shape: Sequence[int], count: int) -> list[int]:
    """For each channel, the number of its middle time point or plane among ``count`` slices.

    Colours that were restored apart count as channels.
    """
    for letters in ("TC", "TCS", "TCZ", "TCZS", "TCZY"):
        sizes = {letter: n for letter, n in zip(axes, shape, strict=True) if letter in letters}
        if math.prod(sizes.values()) == count:
            numbers, channel = np.arange(count).reshape(tuple(sizes.values())), "C" if "C" in sizes else "S"
            index = tuple(slice(None) if letter == channel else n // 2 for letter, n in sizes.items())
            return [int(each) for each in np.ravel(numbers[index])]
    return [count // 2]
