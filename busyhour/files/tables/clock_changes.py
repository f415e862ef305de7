"""From wall-clock times to elapsed time, across the changes to and from summer time."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np

from busyhour.files.tables.dates import DAY, EPOCH
from busyhour.numerics.arrays import Floats, floats

_HOUR = 3600
_MONTHS_OF_CHANGE = (3, 4, 9, 10, 11)


def _repeats(wall: Floats) -> np.ndarray:
    """Whether each time has already appeared in the file."""
    repeated = np.ones(len(wall), bool)
    repeated[np.unique(wall, return_index=True)[1]] = False
    return repeated


def offsets_in(zone: ZoneInfo, wall: Floats) -> Floats:
    """Seconds ahead of UTC. The second appearance of a time is taken as the repeated hour."""
    moments = zip(wall.tolist(), _repeats(wall).tolist(), strict=True)
    local = ((EPOCH + dt.timedelta(seconds=time)).replace(fold=fold) for time, fold in moments)
    return floats([(zone.utcoffset(moment) or dt.timedelta()).total_seconds() for moment in local])


def offsets_at(zone: ZoneInfo, utc: Floats) -> Floats:
    """Seconds ahead of UTC at each instant."""
    quarters, places = np.unique(utc // 900, return_inverse=True)
    local = (dt.datetime.fromtimestamp(900 * quarter, zone) for quarter in quarters.tolist())
    return floats([(moment.utcoffset() or dt.timedelta()).total_seconds() for moment in local])[
        places
    ]


def inferred_offsets(wall: Floats, length: float) -> Floats:
    """Without a zone: one hour repeated or missing, early on a Sunday in spring or autumn."""
    offsets, repeated, times = np.zeros(len(wall)), _repeats(wall), np.unique(wall)
    for day in np.unique(wall[repeated] // DAY):
        again = repeated & (wall // DAY == day)
        first, last = float(wall[again].min()), float(wall[again].max())
        if _is_change_time(first) and last - first + length == _HOUR == again.sum() * length:
            offsets[again | (wall > last)] -= _HOUR
    for before in times[:-1][np.diff(times) == length + _HOUR]:
        if _is_change_time(before + length):
            offsets[wall > before] += _HOUR
    return offsets


def _is_change_time(wall: float) -> bool:
    moment = EPOCH + dt.timedelta(seconds=float(wall))
    on_the_hour = moment.minute == 0 and moment.hour <= 3
    return on_the_hour and moment.weekday() == 6 and moment.month in _MONTHS_OF_CHANGE
