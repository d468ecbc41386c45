"""The compiled periodic convolution with a product of lines. Arrays are flat, in single precision, with three axes."""

from sure_cli.methods.patches.compiling import compiled, leaf
from sure_cli.methods.patches.lanes import LANES, beyond, every, load, repeat, store
from sure_cli.runtime.arrays import Array

RUN = 4 * LANES
"""The samples whose sums stay in registers. A row is at least so long."""


@leaf
def _combine(out: Array, values: Array, starts: Array, taps: Array, length: int) -> None:
    """out[i] = Σ taps[k]·values[starts[k] + i]."""
    for run in range(0, length, RUN):
        at = min(run, length - RUN)
        a = b = c = d = every(0)
        for k in range(len(taps)):
            tap, start = repeat(taps, k), starts[k] + at
            a, b = a + tap * load(values, start), b + tap * load(values, start + LANES)
            c, d = c + tap * load(values, start + 2 * LANES), d + tap * load(values, start + 3 * LANES)
        store(out, at, a)
        store(out, at + LANES, b)
        store(out, at + 2 * LANES, c)
        store(out, at + 3 * LANES, d)


@compiled
def correlate(
    out: Array,
    values: Array,
    shape: tuple[int, int, int],
    lines: tuple[Array, Array, Array],
    before: tuple[int, int, int],
    first: int,
    last: int,
    strip: Array,
    starts: Array,
) -> None:
    """For these rows of every plane. Each line has so many of its taps ``before`` lag zero.

    ``strip`` is scratch for the rows that these reach and two more, and ``starts`` for the longest line.
    """
    (planes, rows, columns), (deep, down, across) = shape, lines
    height, width = last - first + len(down) - 1, columns + len(across) - 1
    row = beyond(strip, height * columns)
    for z in range(planes):
        for y in range(height):
            own = (first + y - before[1]) % rows
            for k in range(len(deep)):
                plane = z + k - before[0]
                plane += planes if plane < 0 else -planes if plane >= planes else 0
                starts[k] = (plane * rows + own) * columns
            _combine(beyond(strip, y * columns), beyond(values, 0), starts, deep, columns)
        for y in range(last - first):
            for k in range(len(down)):
                starts[k] = (y + k) * columns
            _combine(beyond(row, before[2]), beyond(strip, 0), starts, down, columns)
            for x in range(before[2]):
                row[x] = row[x + columns]
            for x in range(before[2] + columns, width):
                row[x] = row[x - columns]
            for k in range(len(across)):
                starts[k] = k
            _combine(beyond(out, (z * rows + first + y) * columns), row, starts, across, columns)
