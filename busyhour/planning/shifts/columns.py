"""Shifts and breaks as the variables of a programme, and a solution as shifts again.

There is a count for each start, and one for each time at which a break may begin. Shifts whose
breaks have the same window share those counts, which keeps the programme small.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from busyhour.model.profiles import Intervals
from busyhour.model.shift_types import ShiftType
from busyhour.numerics.arrays import Floats, Integers, floats
from busyhour.planning.shifts.starts import Start, Window, on_profile

_Key = tuple[Window, int, int]
"""A window; and, where a shift's breaks must be kept in order, which start and break it is for."""


@dataclass(frozen=True)
class Shift:
    """`count` people work it. `breaks` are their starts, in order of time."""

    type: str
    start: float
    breaks: tuple[float, ...]
    count: int


class Columns:
    """`cover` times the variables gives those on duty; `rules` must stay from `least` to `most`."""

    def __init__(
        self, types: Sequence[ShiftType], starts: Sequence[Start], profile: Intervals
    ) -> None:
        self.types, self.starts, self.profile = types, starts, profile
        self._keys = [
            [
                (each, place, i) if start.may_clash else (each, -1, -1)
                for i, each in enumerate(start.breaks)
            ]
            for place, start in enumerate(starts)
        ]
        spans = [(start.first, start.length, 1.0) for start in starts]
        self._times = dict[_Key, range]()
        for key in dict.fromkeys(key for keys in self._keys for key in keys):
            earliest, latest, length = key[0]
            self._times[key] = range(len(spans), len(spans) + latest - earliest + 1)
            spans += [(time, length, -1.0) for time in range(earliest, latest + 1)]
        self.count, self.times = len(spans), np.array([span[0] for span in spans], np.int64)
        self.costs = np.zeros(self.count)
        self.costs[: len(starts)] = [types[start.type].price for start in starts]
        covered = [
            dict.fromkeys(on_profile(np.arange(at, at + n), profile).tolist(), sign)
            for at, n, sign in spans
        ]
        self.cover = sparse.csc_array(_matrix(covered, len(profile.volumes)).T)
        rules = self._rules()
        self.rules = _matrix([rule[0] for rule in rules], self.count)
        self.least, self.most = (floats([rule[i] for rule in rules]) for i in (1, 2))

    def _rules(self) -> list[tuple[dict[int, float], float, float]]:
        taken = {key: dict.fromkeys(times, 1.0) for key, times in self._times.items()}
        by_day, in_order = defaultdict[tuple[int, int], dict[int, float]](dict), []
        for place, (start, keys) in enumerate(zip(self.starts, self._keys, strict=True)):
            by_day[start.type, start.day][place] = 1.0
            for key in keys:
                taken[key][place] = -1.0
            for first, second in pairwise(keys if start.may_clash else []):
                # By any time, no more have begun a break than have ended the one before.
                gap = second[0].earliest - first[0].earliest - first[0].length
                for i in range(1, len(self._times[second]) + 1):
                    ended = dict.fromkeys(self._times[first][: i + gap], 1.0)
                    in_order.append(ended | dict.fromkeys(self._times[second][:i], -1.0))
        limits = [(row, self.types[kind].max_count) for (kind, _), row in by_day.items()]
        return [
            *((row, 0.0, 0.0) for row in taken.values()),
            *((row, 0.0, np.inf) for row in in_order),
            *((row, 0.0, float(most)) for row, most in limits if most is not None),
        ]

    def breaks_of(self, starts: Integers) -> Integers:
        keys = {key for place in starts for key in self._keys[place]}
        return np.array(sorted(column for key in keys for column in self._times[key]), np.int64)

    def shifts(self, x: Floats) -> list[Shift]:
        """Each person in turn takes the earliest break that is left in each window."""
        counts, length = np.round(x[: self.count]).astype(np.int64), self.profile.length
        left = {
            key: iter(np.repeat(self.times[own], counts[own]).tolist())
            for key, own in self._times.items()
        }
        people = Counter(
            (start.first, start.type, tuple(next(left[key]) for key in keys))
            for start, keys, count in zip(self.starts, self._keys, counts, strict=False)
            for _ in range(count)
        )
        return [
            Shift(self.types[kind].name, first * length, tuple(at * length for at in breaks), count)
            for (first, kind, breaks), count in sorted(people.items())
        ]


def _matrix(rows: Sequence[dict[int, float]], width: int) -> sparse.csr_array:
    values, places = [v for row in rows for v in row.values()], [k for row in rows for k in row]
    given = floats(values), np.array(places, np.int64), np.cumsum([0, *map(len, rows)])
    return sparse.csr_array(given, shape=(len(rows), width))
