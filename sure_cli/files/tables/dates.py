"""Dates and times as seconds, so that the steps of such an axis can be checked. The cells themselves never change."""

import math
import re
from datetime import date

import numpy as np

from sure_cli.runtime.arrays import Array

_DAY_SECONDS = 86400
_EPOCH = date(1970, 1, 1).toordinal()
_CLOCK = re.compile(
    r"(?i)(?<!\d)(\d{1,4}):(\d\d)(?::(\d\d))?(?:[.,:](\d+))? ?([ap]m)? ?(?:z|utc|gmt|([+-])(\d\d):?(\d\d)?)?$"
)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]


class DateColumn:
    """Collects cells as a day and a time of day. The order of day and month is settled once all are in."""

    def __init__(self) -> None:
        self._days: dict[str, int] = {}
        self._day_of: list[Array] = []
        self._times: list[Array] = []

    def add(self, cells: list[str]) -> None:
        """Take the next cells, stripped of their padding."""
        days, times = [], []
        for cell in cells:
            clock = _CLOCK.search(cell)
            day = (cell[: clock.start()] if clock else cell).rstrip("T_, ")
            days.append(self._days.setdefault(day, len(self._days)))
            times.append(_time_of_day(clock) if clock else 0.0 if cell else math.nan)
        self._day_of.append(np.array(days, np.int32))
        self._times.append(np.array(times))

    def seconds(self) -> Array:
        """Seconds since 1970, or since the first midnight; NaN where a cell is no date."""
        day_of, times = np.concatenate(self._day_of), np.concatenate(self._times)
        if not any(self._days):
            # A clock without a date starts again at midnight.
            return times + _DAY_SECONDS * np.cumsum(np.diff(times, prepend=times[0]) < -_DAY_SECONDS / 2)
        readings = [np.array([_day(text, order) for text in self._days]) for order in ("dmy", "mdy", "ymd")]
        days = min(readings, key=_strangeness)
        return np.asarray(days[day_of] * _DAY_SECONDS + times)


def _strangeness(days: Array) -> tuple[float, ...]:
    """A sort key for orders of day and month: the impossible dates, then the unevenness and length of the steps."""
    return np.isnan(days).sum(), np.nansum(np.abs(np.diff(days, 2))), np.nansum(np.abs(np.diff(days)))


def compact_dates(numbers: Array) -> Array:
    """Seconds, if every number is a date such as 20240131; else the numbers as they are."""
    if not ((numbers > 1900_00_00) & (numbers < 2100_00_00) & (numbers % 1 == 0) & (numbers % 100 < 32)).all():
        return numbers
    days = np.array([_day(f"{day // 10000}-{day // 100 % 100}-{day % 100}", "ymd") for day in map(int, numbers)])
    return numbers if np.isnan(days).any() else days * _DAY_SECONDS


def _time_of_day(clock: re.Match[str]) -> float:
    hours, minutes, seconds, fraction, half, sign, zone_hours, zone_minutes = clock.groups()
    if seconds is None and fraction:
        hours, minutes, seconds = "0", hours, minutes
    hour = int(hours) % 12 + 12 * (half.lower() == "pm") if half else int(hours)
    zone = int(sign + "1") * (3600 * int(zone_hours) + 60 * int(zone_minutes or 0)) if sign else 0
    return 3600 * hour + 60 * int(minutes) + float(f"{seconds or 0}.{fraction or 0}") - zone


def _day(text: str, order: str) -> float:
    """Days since 1970. A year in front and a month by name leave no choice of order."""
    parts = re.findall(r"\d+|[^\W\d_]+", text.lower())
    if len(parts) == 2:
        parts.append("1")
    if len(parts) != 3:
        return math.nan
    if not parts[0].isdigit():
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    day, month, year = (parts[order.index(letter)] for letter in "dmy")
    try:
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        century = 0 if len(year) > 2 else 2000 if int(year) < 69 else 1900
        return date(int(year) + century, number, int(day)).toordinal() - _EPOCH
    except ValueError:
        return math.nan
