"""From wall-clock times to elapsed time, across the changes to and from summer time."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np

from busyhour.files.tables.dates import DAY, EPOCH
from busyhour.numerics.arrays import Floats, floats

_HOUR = 3600
_MOST_SUSPECTS = 200
_ONE_ZONE_PER_RULE = (
    "Europe/Paris",
    "Europe/London",
    "Europe/Athens",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
    "America/Santiago",
    "America/Havana",
    "America/Mexico_City",
    "America/Sao_Paulo",
)


def _repeats(wall: Floats) -> np.ndarray:
    """Whether each time has already appeared in the file."""
    repeated = np.ones(len(wall), bool)
    repeated[np.unique(wall, return_index=True)[1]] = False
    return repeated


def offsets_in(zone: ZoneInfo, wall: Floats) -> Floats:
    """Seconds ahead of UTC. The second appearance of a time is taken as the repeated hour."""
    times = zip(wall.tolist(), _repeats(wall).tolist(), strict=True)
    local = ((EPOCH + dt.timedelta(seconds=time)).replace(fold=fold) for time, fold in times)
    return floats([(zone.utcoffset(each) or dt.timedelta()).total_seconds() for each in local])


def offsets_at(zone: ZoneInfo, utc: Floats) -> Floats:
    """Seconds ahead of UTC at each instant."""
    quarters, places = np.unique(utc // 900, return_inverse=True)
    local = (dt.datetime.fromtimestamp(900 * quarter, zone) for quarter in quarters.tolist())
    return floats([(each.utcoffset() or dt.timedelta()).total_seconds() for each in local])[places]


def inferred_offsets(wall: Floats, length: float) -> Floats:
    """Without a zone: those of the zone whose changes explain every repeated or missing hour.

    An hour that is missing on other days too is a quiet one, and no sign of a change.
    """
    times = np.unique(wall)
    resumed = times[1:][np.diff(times) > length]
    clocks, counts = np.unique(resumed % DAY, return_counts=True)
    years = (times[-1] - times[0]) // (365 * DAY) + 1
    skips = times[1:][np.diff(times) == length + _HOUR]
    skips = skips[np.isin(skips % DAY, clocks[counts <= years])]
    suspects = np.append(skips, wall[_repeats(wall)])[:_MOST_SUSPECTS]
    for name in _ONE_ZONE_PER_RULE:
        if any(_changes_near(ZoneInfo(name), time) for time in suspects.tolist()):
            offsets = offsets_in(ZoneInfo(name), wall)
            elapsed = np.unique(wall - offsets)
            before = np.count_nonzero(np.diff(times) != length) + len(wall) - len(times)
            if len(elapsed) == len(wall) and np.count_nonzero(np.diff(elapsed) != length) < before:
                return offsets - float(offsets[np.argmin(wall)])
    return np.zeros(len(wall))


def _changes_near(zone: ZoneInfo, wall: float) -> bool:
    """Whether this time is one that the zone repeats, or the first after an hour that it skips."""
    time = EPOCH + dt.timedelta(seconds=wall)
    skipped = time - dt.timedelta(hours=1)
    is_repeated = zone.utcoffset(time) != zone.utcoffset(time.replace(fold=1))
    return is_repeated or (
        time.minute == 0 and zone.utcoffset(skipped) != zone.utcoffset(skipped.replace(fold=1))
    )
