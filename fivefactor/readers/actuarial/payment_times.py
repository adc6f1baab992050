"""When the payments of a table fall, in years from today."""

import calendar
import datetime
import re
from dataclasses import replace
from typing import Any

import numpy as np

from ...support.arrays import Array
from ...support.checks import OptionError
from ..grid.cells import unmarked
from ..grid.columns import Column
from ..grid.dates import from_serial, is_date, is_year, months_in, parse_dates
from ..grid.numbers import is_number
from ..grid.options import SKIP, Options, plain
from ..grid.parsing import numbers_in
from ..grid.units import UNIT_CELL
from ..market.tenors import years_in
from .year_tables import Listing

TIMINGS = {"start": 0.0, "middle": 0.5, "end": 1.0}
PER_YEAR = {"years": 1, "quarters": 4, "months": 12, "weeks": 52, "days": 365}
_LONGEST = 150


def _day(date: datetime.date) -> int:
    """By 30E/360, with February's end as its 30th: anniversaries are whole years apart."""
    is_last = date.day == calendar.monthrange(date.year, date.month)[1]
    return 360 * date.year + 30 * (date.month - 1) + (30 if is_last else date.day)


def _months(text: str) -> int:
    """The length of the period that a date names, or 0 for a day."""
    is_day = len(re.findall(r"\d+|[^\W\d]{3,}", text)) > 2 or re.search(r"\d{8}", text)
    return 0 if is_day else months_in(text)


def _from_dates(
    table: Listing, column: Column, texts: list[str], options: Options, today: Any, timing: Any
) -> Array:
    if not re.fullmatch(r"\d{4}-\d\d-\d\d( 00:00:00)?", str(today)):
        problem = f"{texts[0]} is a date or a calendar year, and not a number of years from today"
        raise OptionError(problem, "give the valuation date, like 2026-06-30", "today")
    now = datetime.date.fromisoformat(str(today)[:10])
    stamps = [(row.line, text) for row, text in zip(table.rows, texts, strict=True)]
    dates = parse_dates(stamps, options.dayfirst)
    table.refuse_repeats(dates, column)
    spans = 30 * np.array([_months(text) for text in texts])
    if spans.any() and timing is None:
        problem = f"a payment for {texts[spans.argmax()]} can fall at any time within it"
        raise OptionError(problem, "say 'start', 'middle' or 'end'", "timing")
    days = np.array([_day(date) for date in dates]) - _day(now)
    # A year was parsed as its last day, and a shorter period as its first.
    starts = days - np.where(spans == 360, 360, 1) + (now.day == 1)
    how = f", with each period's payment at its {timing}" * bool(spans.any())
    table.layout.notes.append(f"Years count from {now} by 30E/360{how}.")
    if (begun := (spans > 0) & (starts < 0)).any():
        doubt = f"{texts[begun.argmax()]} began before {now}, but all its payment counts as owed."
        table.layout.doubts.append(doubt)
    return np.asarray(np.where(spans, starts + spans * TIMINGS[timing or "end"], days) / 360)


def _said_of(table: Listing, column: Column) -> list[str]:
    """What may tell the unit of the times: their name, the rest of their heading, or a title."""
    titles = re.findall(r"\b(?:time|term|period)s? (?:are |is )?in (\w+)", table.said)
    return [plain(column.name), *filter(UNIT_CELL.fullmatch, column.texts[1:]), *titles]


def _from_numbers(
    table: Listing, column: Column, options: Options, unit: Any, timing: Any
) -> Array:
    stated = (u for t in _said_of(table, column) for u in PER_YEAR if re.search(rf"\b{u}?\b", t))
    unit = unit or next(stated, None)
    if unit is None and "period" in plain(column.name):
        raise OptionError("its periods have no length", f"say one of {[*PER_YEAR]}", "time_unit")
    cells = [re.sub(r"(?i)^year ", "", c) if isinstance(c, str) else c for c in column.cells]
    plain_numbers = Column(column.name, column.stamps, [c if is_number(c) else "" for c in cells])
    numbers = numbers_in(table.layout, [plain_numbers], options)[0]
    counts = numbers[:, 0] - 1 + TIMINGS[timing or "end"]
    times = counts / PER_YEAR[unit or "years"]
    for n in np.flatnonzero(np.isnan(times)):
        if (years := years_in(text := str(cells[n]))) is None or re.search(
            r"[+>]|\d ?[-–] ?\d", text
        ):
            problem = f"line {table.rows[n].line} has {text[:40]!r} for a time"
            raise OptionError(problem, f"write years from today or a date, or {SKIP}", "skip")
        times[n] = years
    table.refuse_repeats(times.tolist(), column)
    how = f", with each period's payment at its {timing}" * bool(timing)
    table.layout.notes.append(f"Times are {unit or 'years'} from today{how}.")
    return np.asarray(times)


def payment_times(
    table: Listing, column: Column, options: Options, today: Any, timing: Any, unit: Any
) -> Array:
    cells = [unmarked(cell) if isinstance(cell, str) else cell for cell in column.cells]
    column, texts = replace(column, cells=cells), [str(cell) for cell in cells]
    counts_days = unit == "days" or any(re.search(r"\bdays\b", t) for t in _said_of(table, column))
    if re.search("dat[eou]", plain(column.name)):
        early = table.layout.grid.from_1904
        texts = [from_serial(t, early) if re.match(r"\d{5}", t) else t for t in texts]
    if not counts_days and any(is_date(text) or is_year(text) for text in texts):
        times = _from_dates(table, column, texts, options, today, timing)
    else:
        times = _from_numbers(table, column, options, unit, timing)
    for n in np.flatnonzero((times < 0) | (times > _LONGEST)):
        when = "before today" if times[n] < 0 else f"over {_LONGEST} years away"
        problem = f"the payment for {texts[n]} on line {table.rows[n].line} is {when}"
        raise OptionError(problem, f"write it in full, like 2030-12-31, or {SKIP}", "skip")
    return times
