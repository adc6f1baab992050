"""Dates that were stamped in UTC, where a local midnight can fall on the day before."""

import datetime
import re
import zoneinfo
from collections.abc import Sequence

from ...support.checks import OptionError
from ...support.notes import doubt

_UTC = re.compile(r"(?i)[t ](\d\d?):(\d\d)(:\d\d([.,]\d+)?)? ?(z|utc|gmt|[-+]00(:?00)?)$")
_DAY = datetime.timedelta(1)


def local_dates(
    stamps: Sequence[tuple[int, str]],
    dates: list[datetime.date],
    timezone: str | None,
    notes: list[str],
    doubts: list[str],
) -> list[datetime.date]:
    matches = [_UTC.search(text) for _, text in stamps]
    times = [datetime.time(int(m[1]) % 24, int(m[2]) % 60) for m in matches if m]
    if not times or len(times) < len(dates):
        return dates
    if timezone is not None:
        try:
            zone = zoneinfo.ZoneInfo(timezone)
        except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
            remedy = "name one like Europe/Copenhagen"
            raise OptionError(f"there is no time zone {timezone!r}", remedy, "timezone") from None
        moments = map(datetime.datetime.combine, dates, times)
        return [m.replace(tzinfo=datetime.UTC).astimezone(zone).date() for m in moments]
    clocks = {f"{time:%H:%M}" for time in times}
    # Only a midnight in Central Europe or Britain moves between these hours with summer time.
    if clocks in ({"22:00", "23:00"}, {"23:00", "00:00"}):
        notes.append("Its UTC stamps are local midnights, so each counts for the day that begins.")
        return [date + _DAY * (time.hour > 12) for date, time in zip(dates, times, strict=True)]
    late = all(time.hour >= 12 and time.minute in (0, 30) for time in times)
    month_starts = all((date + _DAY).day == 1 for date in dates)
    weekdays = {date.weekday() for date in dates}
    if late and (month_starts or (6 in weekdays and 4 not in weekdays)):
        text = (
            f"Its stamps, such as {stamps[0][1]!r}, may be midnights further east, and then each "
            "date is a day early: name the zone, or UTC ({})."
        )
        doubts.append(doubt(text, option="timezone"))
    return dates
