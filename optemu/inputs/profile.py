"""A load curve in CSV: times as seconds, clock times or dates, and the total from each of them on."""

import contextlib
import math
import re
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from optemu.inputs.headings import Vocabulary
from optemu.inputs.numerals import Numerals, is_number
from optemu.inputs.spreadsheet import Sheet, read_sheet
from optemu.inputs.text import quote, read_text, refuse

DAY = 86_400
EPOCH = 1e8
"""Seconds. A profile that starts later than this holds dates, not the times of a run."""

_SECONDS = {
    word: seconds
    for seconds, words in {
        1e-3: "ms",
        1: "s sec secs second seconds",
        60: "min mins minute minutes",
        3600: "h hr hrs hour hours",
        DAY: "day days",
    }.items()
    for word in words.split()
}
_MEGAWATTS = {"": 1.0, "mw": 1.0, "kw": 1e-3, "gw": 1e3}
_TOTALS = [f"total{k}" for k in range(1, 10)]
_VOCABULARY = Vocabulary(
    {
        "time": "time t at timestamp datetime timeofday clock clocktime",
        "date": "date",
        "total": "total load demand totalload totaldemand systemload systemdemand",
    }
    | {key: key for key in _TOTALS},
    unit="|".join([*sorted(_SECONDS, key=len, reverse=True), "[kmg]w", "utc"]),
    example="time,total",
    most_rows=200_000,
    loose={"time": "start seconds second s minutes minute hours hour h", "total": "power mw pd p value"},
)
_CLOCK = re.compile(
    r"(?:^|(?<=[ t]))(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?"
    r"\s*(?:([ap])\.?m\.?)?\s*(?:z|utc|gmt)?(?:([-+])(\d\d):?(\d\d)?)?$"
)
_DATES = (
    *("%Y %m %d", "%Y%m%d"),
    *(f"{order} {year}" for order in ("%d %m", "%m %d", "%d %b", "%b %d", "%d %B", "%B %d") for year in ("%Y", "%y")),
)
_TIME_FORMS = "give seconds, a clock time such as 18:30, or a date such as 2025-01-31 18:30"


class Level(NamedTuple):
    time: float  # seconds from the start of the run
    line: int
    totals: list[float]  # one for each resource


@dataclass(frozen=True)
class Profile:
    levels: list[Level]  # in order of time
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def read_profile(path: Path, megawatts: bool = False) -> Profile:
    """With `megawatts` the units are known to be in MW, and totals in kW or GW are converted."""
    text = read_text(path)
    sheet = read_sheet(path, text.content, _VOCABULARY)
    earlier = len(sheet.faults)
    sheet.account_for_unknown(_VOCABULARY)
    keys = _total_keys(sheet)
    if len(sheet.faults) > earlier:
        refuse(path, sheet.faults)  # Under wrong headings, every row would be faulted too.
    numerals = Numerals((cell for _, cells in sheet.rows for cell in cells.values()), sheet.delimiter)
    factors = {key: _factor(sheet, key, megawatts) for key in keys}
    totals = [[_total(sheet, numerals, line, key, cells) * factors[key] for key in keys] for line, cells in sheet.rows]
    times = _times(sheet, numerals)
    refuse(path, sheet.faults)
    levels = sorted(map(Level, times, (line for line, _ in sheet.rows), totals))
    for before, level in pairwise(levels):
        if level.time == before.time:
            advice = "keep one of them; if the clocks went back, add the offsets from UTC, as in 02:00+01:00"
            sheet.fault(level.line, _time_key(sheet), f"the time is that of line {before.line}; {advice}")
    refuse(path, sheet.faults)
    span = f"The profile has {len(levels)} rows, from {levels[0].time:.15g} s to {levels[-1].time:.15g} s of the run."
    return Profile(levels, (*text.notes, span, *sheet.notes, *numerals.notes.values()), tuple(sheet.warnings))


def _total_keys(sheet: Sheet) -> list[str]:
    """Checks the headings, and gives the columns of the totals."""
    line, columns = sheet.heading_line, sheet.columns
    keys = [key for key in ("total", *_TOTALS) if key in columns]
    if not columns.keys() & {"time", "date"}:
        sheet.fault(line, None, f"no column gives the time; use headings such as {_VOCABULARY.example}")
    if keys not in (["total"], _TOTALS[: max(len(keys), 1)]):
        sheet.fault(line, None, "call the column of the totals total, or total1, total2, ... for several resources")
    for key in keys:
        if (unit := columns[key].unit) not in _MEGAWATTS:
            sheet.fault(line, key, f"the unit {quote(unit)} is not known; give the totals in MW, or without a unit")
    if not sheet.rows:
        sheet.fault(line, None, "there are headings but no rows; add one for each time")
    return keys


def _factor(sheet: Sheet, key: str, megawatts: bool) -> float:
    column = sheet.columns[key]
    if _MEGAWATTS[column.unit] != 1:
        treated = "is converted to MW" if megawatts else "is taken as it stands, so the units must be in the same unit"
        sheet.notes.append(f"The column {quote(column.text)} {treated}.")
    return _MEGAWATTS[column.unit] if megawatts else 1.0


def _total(sheet: Sheet, numerals: Numerals, line: int, key: str, cells: dict[str, str]) -> float:
    try:
        return _finite(numerals, cells.get(key, ""))
    except ValueError as error:
        sheet.fault(line, key, str(error))
        return math.nan


def _finite(numerals: Numerals, cell: str) -> float:
    if not cell:
        raise ValueError("the cell is empty; fill it in, or remove the row")
    if not math.isfinite(number := numerals.read(cell)):
        raise ValueError(f"found {quote(cell)}; give a finite number")
    return number


def _time_key(sheet: Sheet) -> str:
    return "time" if "time" in sheet.columns else "date"


def _times(sheet: Sheet, numerals: Numerals) -> list[float]:
    """Seconds from the start of the run. Faults go to the sheet, and the result then means nothing."""
    key, first = _time_key(sheet), sheet.rows[0][1]
    counted = key == "time" and is_number(first.get(key, ""))
    column = sheet.columns[key]
    unit = _SECONDS.get(column.unit or column.label, 0 if column.unit else 1)
    if counted and not unit:
        sheet.fault(sheet.heading_line, key, f"the unit {quote(column.unit)} is not known; use s, min or h")
    dates, seconds = [], []
    for line, cells in sheet.rows:
        try:
            cell = cells.get(key, "")
            date, second = ("", _finite(numerals, cell) * unit) if counted else _date_and_clock(cell)
            if counted and second < 0:
                raise ValueError(f"found {quote(cell)}; the run starts at 0")
        except ValueError as error:
            sheet.fault(line, key, str(error))
            date, second = "", math.nan
        dates.append(" ".join(re.findall(r"\d+|[a-z]{2,}", date or _CLOCK.sub("", cells.get("date", "").lower()))))
        seconds.append(second)
    if counted and column.label not in _SECONDS and not column.unit and _are_serial_dates(seconds):
        advice = f"save them as dates, or call the column {column.text} (s) if they are seconds"
        sheet.fault(sheet.rows[0][0], key, f"{quote(first[key])} looks like a spreadsheet's date; {advice}")
    if sheet.faults or (counted and not any(dates) and min(seconds) < EPOCH):
        return seconds
    if any(dates):
        seconds = _dated(sheet, dates, seconds)
    elif not counted:
        seconds = _over_midnight(sheet, seconds)
    sheet.notes.append("The profile's times are counted from the earliest one.")
    earliest = min(seconds)
    return [round(second - earliest, 6) for second in seconds]


def _are_serial_dates(numbers: list[float]) -> bool:
    """Spreadsheets count days from 1900. These would be from about 1980 to 2060, and within a year or so."""
    return 29_000 < min(numbers) < max(numbers) < min(min(numbers) + 400, 59_000)


def _date_and_clock(cell: str) -> tuple[str, float]:
    """The date as it is written, and the seconds from its midnight, in UTC if the cell has an offset."""
    text = " ".join(cell.lower().split())
    clock = _CLOCK.search(text)
    if clock is None:
        if ":" in text or is_number(text) or not re.search(r"\d", text):
            raise ValueError(f"{quote(cell)} is not a time like the others; {_TIME_FORMS}")
        return text, 0.0
    hour, minute, second, half, sign, zone_hours, zone_minutes = clock.groups("0")
    if half != "0" and int(hour) > 12:
        raise ValueError(f"{quote(cell)} is not a time; {_TIME_FORMS}")
    hours = int(hour) if half == "0" else int(hour) % 12 + 12 * (half == "p")
    offset = (60 * int(zone_hours) + int(zone_minutes)) * (-60 if sign == "-" else 60)
    return text[: clock.start()], 3600 * hours + 60 * int(minute) + float(second.replace(",", ".")) - offset


def _over_midnight(sheet: Sheet, clocks: list[float]) -> list[float]:
    """A clock time before the one above it belongs to the next day, unless the rows are plainly out of order."""
    longest = max(DAY / 2, *(later - earlier for earlier, later in pairwise([clocks[0], *clocks])))
    seconds, days = clocks[:1], 0
    for (line, cells), (earlier, later) in zip(sheet.rows[1:], pairwise(clocks), strict=True):
        if later < earlier:
            days += 1
            if later + DAY - earlier > longest:
                advice = "put the rows in order, or add the dates"
                sheet.fault(line, "time", f"{quote(cells['time'])} is earlier than the time above it; {advice}")
        seconds.append(later + days * DAY)
    return seconds


def _dated(sheet: Sheet, dates: list[str], clocks: list[float]) -> list[float]:
    """One way of writing dates must fit every row. Where day and month could change places, it must not matter."""
    key = "date" if "date" in sheet.columns else "time"
    calendars = [_days(dates, form) for form in _DATES]
    best = max(calendars, key=len)
    if unread := [row for row, date in zip(sheet.rows, dates, strict=True) if date not in best]:
        for line, cells in unread:
            sheet.fault(line, key, f"{quote(cells.get(key, ''))} has no date like the others; {_TIME_FORMS}")
        return clocks
    readings = {
        tuple((days[date] - days[dates[0]]) * DAY + clock for date, clock in zip(dates, clocks, strict=True))
        for days in calendars
        if len(days) == len(best)
    }
    # Rows that are evenly spaced within a day do not skip a month at midnight.
    even = [times for times in readings if len({b - a for a, b in pairwise(times)}) == 1 and len(best) < len(dates)]
    if len(readings) > 1 and len(even) != 1:
        line, cells = sheet.rows[0]
        advice = "write the dates with the year first, as in 2025-01-31"
        sheet.fault(line, key, f"in {quote(cells[key])} and below, the day or the month could come first; {advice}")
    return list(even[0] if even else readings.pop())


def _days(dates: list[str], form: str) -> dict[str, int]:
    """The number of each day that can be read in this form."""
    days = {}
    for date in set(dates):
        with contextlib.suppress(ValueError):
            days[date] = datetime.strptime(date, form).toordinal()
    return days
