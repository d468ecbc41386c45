"""The names of the columns, from the lines above the data."""

import re

from sure_cli.files.tables.cells import NUMBER, PADDING, kind_of
from sure_cli.files.tables.dialect import Dialect
from sure_cli.files.tables.encoding import INNER_BREAK

_LEAD = re.compile(r"^\s*(#+|%+|//|!)\s*")
_RULE = re.compile(r"[\s\-=_*+|,;#]*")
_UNIT = re.compile(
    r"(?i)[\[(].*[\])]|-?|%|°.?|[pnuµμmckg]?(s|m|v|a|w|g|l|k|n|j|hz|pa|ev|ohm|ω|au|abs|mol|bar)(/\w+|\^?-1)?|1/\w+|"
    r"sec(onds?)?|min(utes?)?|h(ours?)?|volts?|amp(ere)?s?|watts?|deg\w*|counts?|cps|a\.? ?u\.?|arb.*|db\w*|ppm|units?"
)
_AXIS = re.compile(
    r"(?i)(?<![^\W\d_])(time\w*|date\w*|zeit|temps|tiempo|wave\w*|lambda|freq\w*|raman ?shift|index|idx|chan(nel)?|"
    r"samples?|position|distance|depth|energy|angle|(2|two)[- ]?theta|lag|delay|elapsed|epoch|frame|year|seconds?|"
    r"minutes?|m/z|x-?axis|sequence)(?![\w])|^(t|x|λ|2θ|#|no\.?)\s*([\[(/_].*)?$|^(time|wave|freq)"
)


def sounds_like_axis(name: str) -> bool:
    """Whether a column's name is that of time, wavelength, position or the like. ``Channel 1`` is not."""
    return bool(_AXIS.search(name)) and not re.search(r"\s\d+$", name)


def column_names(above: list[str], dialect: Dialect, width: int, least: int) -> list[str] | None:
    """The names for `width` columns, of which the header must cover `least`. A row of units is passed over."""
    candidates: list[list[str]] = []
    for line in reversed(above):
        if _RULE.fullmatch(line):
            continue
        names = _names_in(line, dialect, width, least)
        if names is None and (candidates or not _LEAD.match(line)):
            break
        if names and candidates and any(kind_of(name) == NUMBER for name in names) and _LEAD.match(line):
            break
        if names is not None:
            candidates.append(names)
            if not _is_units(names):
                return names
    return candidates[-1] if candidates else None


def _is_units(names: list[str]) -> bool:
    """Whether a row holds units or settings. ``t, V`` is a row of names."""
    if re.fullmatch(r"(?i)t|x|time", names[0]):
        return False
    units = [bool(_UNIT.fullmatch(name)) or kind_of(name) == NUMBER for name in names]
    return 2 * sum(units) > len(units) or (len(names[0]) > 1 and all(map(_UNIT.fullmatch, names[1:] or names)))


def _names_in(line: str, dialect: Dialect, width: int, least: int) -> list[str] | None:
    bare = _LEAD.sub("", line)
    readings = [dialect.split(bare)]
    if dialect.separator in (None, "\t"):
        # Aligned names hold blanks of their own, and are set off by tabs, wider gaps or the units after them.
        readings += [re.split(r"\t+|\s{2,}", bare.strip()), re.split(r"\s+(?![\s(\[/])", bare.strip())]
    if bare != line:
        readings += [bare.split(","), bare.split()]
    tidied = [[_tidy(cell) for cell in cells] for cells in readings]
    for names in tidied:
        while len(names) > width and not names[-1]:
            names.pop()
        if least <= len(names) <= width:
            return names + [""] * (width - len(names))
    # R leaves out the name above its row labels.
    return ["", *tidied[0]] if len(tidied[0]) == width - 1 and line.startswith('"') and width > 2 else None


def _tidy(cell: str) -> str:
    text = _LEAD.sub("", cell.strip(PADDING)) or cell.strip(PADDING)
    return " ".join(text.replace('""', '"').replace(INNER_BREAK, " ").split())
