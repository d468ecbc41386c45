"""The numbers of a JCAMP-DX table, plain or packed (McDonald and Wilks, Applied Spectroscopy 42, 1988).

A letter can stand for a number's first digit and sign, and then also says what the number is: a value (SQZ), the
difference from the value before (DIF), or how many times in all the item before occurs (DUP).
"""

import math
import re

_VALUES = {letter: str(digit) for digit, letter in enumerate("@ABCDEFGHI")}
_VALUES |= {letter: str(-digit) for digit, letter in enumerate("abcdefghi", 1)}
_DIFFERENCES = {letter: str(digit) for digit, letter in enumerate("%JKLMNOPQR")}
_DIFFERENCES |= {letter: str(-digit) for digit, letter in enumerate("jklmnopqr", 1)}
_COUNTS = {letter: str(digit) for digit, letter in enumerate("STUVWXYZs", 1)}
_DIGITS = r"[+-]?(?:\d+\.?\d*|\.\d+)"
_PLAIN = re.compile(rf"{_DIGITS}(?:[eE][+-]?\d+)?|[^\s,;]")
# Among packed numbers E is a digit, unless a sign follows and a point came before.
_PACKED = re.compile(rf"[+-]?\d*\.\d*[eE][+-]\d+|{_DIGITS}|[@%A-Za-s]\d*\.?\d*|[^\s,;]")
_PACKING = re.compile(r"[@%A-DF-Za-df-s]|[eE](?![+-]?\d)|^\s*[+-]?\d+[eE]\d\S*\s*$|[eE]\d+[eE]", re.MULTILINE)

Line = tuple[int, str]
"""A line's number in the file, and its text."""


def pairs(lines: list[Line]) -> tuple[list[float], list[float]]:
    """The X and the Y of a table in the form (XY..XY)."""
    numbers = [_number(item, number) for number, text in lines for item in _PLAIN.findall(text)]
    if len(numbers) % 2:
        raise ValueError("its last X has no Y")
    return numbers[::2], numbers[1::2]


def series(lines: list[Line], most: int) -> tuple[list[float], list[tuple[int, float]]]:
    """The Y of a table in the form (X++(Y..Y)), and for each line the index of its first Y and the X that it states."""
    items = _PACKED if _PACKING.search("\n".join(text for _, text in lines)) else _PLAIN
    values: list[float] = []
    starts: list[tuple[int, float]] = []
    repeats_last = False
    for number, text in lines:
        if not (found := items.findall(text)):
            continue
        row, ends_in_difference = _row(found[1:], number, most)
        # After a difference, the next line starts with the same sample again, as a check.
        if repeats_last and row:
            is_end = number == lines[-1][0] and len(row) == 1 and len(values) == most  # some writers end with 0
            if not math.isclose(row[0], values.pop() if not is_end else row[0], rel_tol=1e-9, abs_tol=1e-9):
                raise ValueError(f"line {number} does not start with the value that the line before ends with")
            row = [] if is_end else row
        starts.append((len(values), _number(found[0], number)))
        values += row
        repeats_last = ends_in_difference
        if len(values) > most:
            raise ValueError(f"it has more than the {most:,} points that it states in its header")
    return values, starts


def _row(items: list[str], number: int, most: int) -> tuple[list[float], bool]:
    """The values of a line, and whether the last of them came from a difference."""
    row: list[float] = []
    difference = None
    for item in items:
        letter, rest = item[0], item[1:]
        if letter not in _DIFFERENCES and letter not in _COUNTS:
            row.append(_number(_VALUES.get(letter, letter) + rest, number))
            difference = None
            continue
        count = int(_COUNTS[letter] + rest) - 1 if letter in _COUNTS else 1
        if not row or len(row) + count > most + 1:
            raise ValueError(f"line {number} has a difference or a count that cannot be right")
        difference = difference if letter in _COUNTS else float(_DIFFERENCES[letter] + rest)
        for _ in range(count):
            row.append(row[-1] + (difference or 0))
    return row, difference is not None


def _number(item: str, line: int) -> float:
    try:
        return math.nan if item == "?" else float(item)
    except ValueError:
        raise ValueError(f"line {line} has {item[:20]!r} among its numbers") from None
