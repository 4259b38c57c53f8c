"""Times are whole seconds in UTC. As text, two of them compare the way they do as times."""

import math
from datetime import date, datetime, timedelta, timezone

from ..errors import UsageError

MINUTE = 60
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


def to_timestamp(seconds: float) -> str:
    return (_EPOCH + timedelta(seconds=math.floor(seconds))).isoformat().replace("+00:00", "Z")


def timestamp_of(when: date) -> str:
    """A date alone is midnight UTC."""
    if not isinstance(when, date) or (isinstance(when, datetime) and when.utcoffset() is None):
        raise UsageError("a time must be a datetime with a time zone, or a date")
    moment = when if isinstance(when, datetime) else datetime(when.year, when.month, when.day, tzinfo=timezone.utc)
    return to_timestamp(moment.timestamp())


def to_seconds(timestamp: str) -> float:
    """Raises ValueError at a time that no calendar has."""
    if timestamp.startswith("0000"):
        # Python has no year 0, and the calendar repeats every 400 years.
        return to_seconds(f"0400{timestamp[4:]}") - 146_097 * DAY
    return datetime.fromisoformat(timestamp.replace("Z", "+00:00")).timestamp()


def elapsed(start: str, end: str) -> float:
    return to_seconds(end) - to_seconds(start)
