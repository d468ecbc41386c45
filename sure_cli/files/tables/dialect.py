"""What separates the cells. Splitting keeps every character, so that joining gives the line back."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

from sure_cli.files.tables.cells import DATE, EMPTY, MISSING, NUMBER, PADDING, WORD, kind_of

COMMENT = "#"
"""The pattern of a comment line."""

_COMMENT = re.compile(r"""\s*"?(#(?!(N/A|NUM!|DIV/0!|VALUE!|REF!|NAME\?))|%|//|!|;\s*[^\W\d_][^;]*$)""")
_SPACED_CELL = re.compile(r'\s*(?:"[^"]*"(?!\S)|\S+)(?:\s+$)?')
_WHOLE = re.compile(r"[+-]?\d+")


@dataclass(frozen=True)
class Dialect:
    """`separator` is one character, or None for any run of blanks; a newline means that there is one column."""

    separator: str | None

    @cached_property
    def _cell(self) -> re.Pattern[str]:
        mark = re.escape(self.separator or " ")
        return re.compile(rf'(?:^|{mark})( *"(?:[^"]|"")*"[ \r]*(?={mark}|$)|[^{mark}]*)')

    def split(self, line: str) -> list[str]:
        """The cells of a line, with their quotes and padding."""
        if self.separator is None:
            return _SPACED_CELL.findall(line) or [line]
        if '"' not in line:
            return line.split(self.separator)
        # The padding keeps the pattern from passing over an empty first cell.
        cells: list[str] = self._cell.findall(" " + line)
        return [cells[0][1:], *cells[1:]]

    def join(self, cells: list[str]) -> str:
        """The line that `split` took apart."""
        return (self.separator or "").join(cells)

    def pattern(self, line: str) -> str:
        """The kind of each cell."""
        return COMMENT if _COMMENT.match(line) else "".join(map(kind_of, self.split(line)))


ONE_COLUMN = Dialect("\n")
_CANDIDATES = (*map(Dialect, "\t;|,"), Dialect(None), ONE_COLUMN)


def detect(lines: list[str]) -> Dialect:
    """The first of tab, semicolon, bar, comma and blanks that makes about as many like rows of numbers as any."""
    scores = {dialect: _score(dialect, lines) for dialect in _CANDIDATES}
    best = max(scores.values())
    chosen = next(dialect for dialect, score in scores.items() if score >= 0.85 * best)
    # Tabs that only align columns come singly in some rows and doubled in others.
    if chosen.separator == "\t" and scores[Dialect(None)] > scores[chosen] and _tabs_align(lines):
        return Dialect(None)
    return chosen


def _score(dialect: Dialect, lines: list[str]) -> float:
    """The number of rows with the most common pattern. Cells that are unsplit numbers count against a row."""
    rows: Counter[str] = Counter()
    for line in lines:
        pattern = dialect.pattern(line)
        if NUMBER not in pattern:
            continue
        cells = dialect.split(line)
        unsplit = sum(kind == WORD and _is_debris(cell) for kind, cell in zip(pattern, cells, strict=True))
        key = pattern.replace(EMPTY, NUMBER).replace(MISSING, NUMBER)
        rows[key] += 4 if not unsplit else 1
    # Blanks may part a date from its time and still be the separator, but a lone cell proves no separator at all.
    widths = {key: count for key, count in rows.items() if len(key) > 1 or dialect == ONE_COLUMN}
    return max(
        (
            count * (0.3 if key[0] == WORD and DATE not in key and dialect.separator is None else 1)
            for key, count in widths.items()
        ),
        default=0,
    )


def _is_debris(cell: str) -> bool:
    return bool(re.fullmatch(r"[\d\s.,;:|/eE+\"-]*\d[\d\s.,;:|/eE+\"-]*", cell)) and bool(
        re.search(r"[\s,;|]", cell.strip(PADDING))
    )


def _tabs_align(lines: list[str]) -> bool:
    patterns = [pattern.rstrip(EMPTY) for pattern in map(Dialect("\t").pattern, lines) if pattern.count(NUMBER) > 1]
    return len({pattern.replace(EMPTY, "") for pattern in patterns}) == 1 and len(set(patterns)) > 1


def comma_is_decimal(lines: list[str]) -> bool | None:
    """Whether lines such as ``12,5`` are one number each. None if they could as well be two."""
    rows = [[cell.strip() for cell in line.split(",")] for line in lines]
    numeric = [index for index, row in enumerate(rows) if all(kind_of(cell) == NUMBER for cell in row)]
    pairs = [rows[index] for index in numeric if len(rows[index]) > 1]
    spaced = any(", " in lines[index] for index in numeric)
    if (
        not pairs
        or spaced
        or not all(
            len(row) == 2 and _WHOLE.fullmatch(row[0]) and re.fullmatch(r"\d+([eE][+-]?\d+)?", row[1]) for row in pairs
        )
    ):
        return False
    if any(re.match(r"0\d", second) or first == "-0" for first, second in pairs):
        return True
    above = [row for row in rows[: numeric[0]] if any(row)][-1:]
    if above and len(above[0]) == 2:
        return False
    firsts = [int(first) for first, _ in pairs]
    if len(pairs) > 2 and firsts in (sorted(set(firsts)), sorted(set(firsts), reverse=True)):
        return False
    return True if above or len(pairs) < len(numeric) else None


def realigned(cells: list[str], model: list[str]) -> list[str] | None:
    """A short row of blank-separated cells, with empty ones where the full row `model` shows that they are missing."""
    line = "".join(cells)
    if "".join(model).count(" ") == len(model) - 1 == line.count(" "):
        first, *rest = line.split(" ")
        return [first, *(" " + cell for cell in rest)]
    stops = list(accumulate(map(len, model)))
    spans = [
        (stop - len(cell.lstrip()), stop - len(cell) + len(cell.rstrip()))
        for cell, stop in zip(model, stops, strict=True)
    ]
    placed: list[str] = []
    for cell, stop in zip(cells, accumulate(map(len, cells)), strict=True):
        start, end = stop - len(cell.lstrip()), stop - len(cell) + len(cell.rstrip())
        # One blank after its neighbour, a cell leaves no room for a missing one.
        under = (
            [len(placed)]
            if len(cell) - len(cell.lstrip()) <= 1
            else [
                index for index, (low, high) in enumerate(spans) if index >= len(placed) and low < end and start < high
            ]
        )
        if not under:
            return None
        placed += [""] * (under[0] - len(placed)) + [cell]
    return placed
