"""The lines of a text, worked through in chunks: ten million rows never exist as ten million strings."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from sure_cli.files.tables.encoding import INNER_BREAK
from sure_cli.runtime.arrays import Array

_CHUNK_CHARACTERS = 1 << 18
_DIGITS_TO_ONE = bytes.maketrans(b"0123456789", b"1" * 10)


class Lines:
    """A text, and the skeleton of each line: the line with every digit as 1, and long runs of digits cut short.

    A table has few skeletons however many rows it has, and the kind of each cell can be told from them.
    `skeletons` holds each one once, and `skeleton_of` has an index into it for each line.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        known: dict[bytes, int] = {}
        numbers, starts, start, self._firsts = [], [np.zeros(1, np.int64)], 0, [0]
        while start <= len(text):
            end = text.find("\n", start + _CHUNK_CHARACTERS)
            end = len(text) if end < 0 else end
            chunk = text[start:end]
            skeletons = _skeleton(chunk).split(b"\n")
            for skeleton in dict.fromkeys(skeletons):
                known.setdefault(skeleton, len(known))
            numbers.append(np.fromiter(map(known.__getitem__, skeletons), np.int32, len(skeletons)))
            characters = np.frombuffer(chunk.encode("utf-32-le", "surrogatepass"), "<u4")
            starts.append(np.append(start + np.flatnonzero(characters == ord("\n")), end) + 1)
            start = end + 1
            self._firsts.append(self._firsts[-1] + len(skeletons))
        self.skeletons = [skeleton.decode("utf-8", "surrogateescape") for skeleton in known]
        self.skeleton_of: Array = np.concatenate(numbers)
        self._starts = np.concatenate(starts)

    def __len__(self) -> int:
        return len(self.skeleton_of)

    def chunks(self) -> Iterator[tuple[range, str]]:
        """The indices of the lines in each chunk, and its text."""
        for first, end in pairwise(self._firsts):
            yield range(first, end), self.text[self._starts[first] : self._starts[end] - 1]

    def take(self, indices: Iterable[int]) -> list[str]:
        """The lines at these indices."""
        wanted = np.fromiter(indices, np.int64)
        spans = zip(self._starts[wanted].tolist(), self._starts[wanted + 1].tolist(), strict=True)
        return [self.text[start : end - 1] for start, end in spans]

    def sample(self, indices: Array | range, count: int = 300) -> list[str]:
        """At most `count` lines, evenly spread over `indices`."""
        places = np.unique(np.linspace(0, len(indices) - 1, min(count, len(indices))).astype(np.int64))
        return self.take(indices[place] for place in places.tolist())

    def number(self, index: int) -> int:
        """The line number that an editor shows."""
        return int(index) + 1 + self.text.count(INNER_BREAK, 0, self._starts[index])


def _skeleton(text: str) -> bytes:
    codes = np.frombuffer(text.encode("utf-8", "surrogateescape").translate(_DIGITS_TO_ONE), np.uint8)
    digit = codes == ord("1")
    # Five digits are enough to tell a year or a group of thousands from a long number.
    surplus = digit.copy()
    surplus[:5] = False
    for shift in range(1, 6):
        surplus[shift:] &= digit[:-shift]
    return codes[~surplus].tobytes()
