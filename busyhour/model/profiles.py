"""Arrival rates through time, in customers per time unit."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import Polynomial as Series

from busyhour.arguments import Duration, Start, checked
from busyhour.errors import InputError, require
from busyhour.model.distribution import require_positive
from busyhour.model.forecast_error import require_forecast_cv
from busyhour.model.timezones import local_time
from busyhour.numerics.arrays import Floats, Integers, first_index, floats

MAX_BACKLOG = 1_000_000
EDGE_TOLERANCE = 1e-9
"""A time that is this share of an interval before an edge lies on it, but for rounding."""
_DEFAULT_POINTS = 49  # A smooth profile is reported at this many times: 48 equal steps.
_MIN_HANDLE_TIME = 1e-12  # A shorter handle time counts as missing.
_SEGMENTS_PER_SPAN = 256  # A smooth profile is cut into at least this many of constant rate.


class Profile(ABC):
    """An arrival rate λ(t)."""

    @abstractmethod
    def rate(self, t: Floats) -> Floats: ...

    @abstractmethod
    def cumulative(self, t: Floats) -> Floats:
        """Return the customers expected between time 0 and t, which is negative before 0."""

    @abstractmethod
    def curvature(self, t: Floats) -> Floats:
        """Return λ″(t), by finite differences where the profile is not smooth."""

    @abstractmethod
    def span(self, time_scale: float) -> tuple[float, float]:
        """Return the range of time that is reported. `time_scale` is about one service time."""

    @property
    @abstractmethod
    def origin(self) -> float:
        """The time at which the system starts empty, or −∞ if it has always run."""

    @property
    def cycle_length(self) -> float | None:
        """The period, if the rate repeats."""
        return None

    @property
    def is_periodic_steady_state(self) -> bool:
        """Whether the rate repeats and has done so for ever."""
        return self.cycle_length is not None and self.origin == -math.inf

    @abstractmethod
    def scaled(self, factor: float) -> "Profile":
        """Return the profile with its rate multiplied by `factor`."""

    def smooth_rate(self, t: Floats) -> Floats:
        """Return the rate with its steps smoothed out, for Taylor expansions."""
        return self.rate(t)

    def handle_time(self, t: Floats, default: float) -> Floats:
        """Return the mean service time of the customers who arrive at t."""
        return np.full(np.shape(t), float(default))

    def default_times(self, time_scale: float) -> Floats:
        return np.linspace(*self.span(time_scale), _DEFAULT_POINTS)

    def time_grid(self, start: float, end: float, time_scale: float) -> Floats:
        """Return times from `start` to `end`, between which the rate is nearly constant."""
        first, last = self.span(time_scale)
        per_span = np.clip(
            6 * (last - first) / time_scale, _SEGMENTS_PER_SPAN, 16 * _SEGMENTS_PER_SPAN
        )
        count = math.ceil(per_span * (end - start) / (last - first))
        require_grid_size(count)
        return np.linspace(start, end, max(count, _SEGMENTS_PER_SPAN) + 1)

    def average_rate(self, time_scale: float) -> float:
        ends = floats(self.span(time_scale))
        return float(np.diff(self.cumulative(ends))[0] / np.diff(ends)[0])


def require_grid_size(count: float) -> None:
    require(
        count <= 400_000,
        "times",
        "the work limit is 400,000 steps of the profile, warm-up included: ask for times nearer "
        "its start, or use a profile that changes more slowly compared with the service time",
        code="work_limit",
    )


@checked
@dataclass(frozen=True)
class Constant(Profile):
    """An arrival rate that never changes, of `value` customers per time unit.

    Examples
    --------
    >>> import busyhour as bh
    >>> bh.Arrivals(bh.Constant(900 / 1800)).rate
    0.5
    """

    value: float
    origin = -math.inf

    def __post_init__(self) -> None:
        require_positive(self.value, "rate")

    def scaled(self, factor: float) -> "Constant":
        return Constant(self.value * factor)

    def rate(self, t: Floats) -> Floats:
        return np.full(np.shape(t), float(self.value))

    def cumulative(self, t: Floats) -> Floats:
        return self.value * t

    def curvature(self, t: Floats) -> Floats:
        return np.zeros(np.shape(t))

    def span(self, time_scale: float) -> tuple[float, float]:
        return 0.0, time_scale

    def default_times(self, time_scale: float) -> Floats:
        return floats(0)

    def time_grid(self, start: float, end: float, time_scale: float) -> Floats:
        return floats([start, end])


@checked
@dataclass(frozen=True, eq=False)
class Intervals(Profile):
    """A forecast of the customers in successive intervals, from time 0.

    The system starts empty, unless the forecast is periodic or has a warm start.

    Parameters
    ----------
    length : float
        The length of each interval.
    volumes : sequence of float
        The expected number of customers in each interval.
    handle_times : sequence of float, optional
        The intervals' own mean service times.
    periodic : bool
        Whether the intervals have repeated for ever.
    start : str, optional
        The date or time of day of time 0, for labels.
    warm_start : bool
        Whether the first interval has been going on for ever.
    backlog : int
        The customers who wait at time 0. They count in no interval's measures.
    in_progress : int
        The calls in service at time 0, ahead of the backlog. What is left of each has the
        stationary-excess distribution. Any for whom there is no agent are served first.
    forecast_cvs : sequence of float, optional
        The intervals' own forecast errors, in place of the `forecast_cv` of `Arrivals`.
    timezone : str, optional
        The IANA name of the centre's clock, if `start` has a date. Windows of whole days, and the
        days of shifts, then follow that clock when it changes.

    Examples
    --------
    >>> import busyhour as bh
    >>> bh.Intervals(1800, [180, 360]).rates.tolist()
    [0.1, 0.2]
    """

    length: Duration
    volumes: Sequence[float]
    handle_times: Sequence[float] | None = None
    periodic: bool = False
    start: Start = None
    warm_start: bool = False
    backlog: int = 0
    in_progress: int = 0
    forecast_cvs: Sequence[float] | None = None
    timezone: str | None = None

    def __post_init__(self) -> None:
        for name, count in (("backlog", self.backlog), ("in_progress", self.in_progress)):
            is_whole = 0 <= count <= MAX_BACKLOG and count == int(count)
            require(is_whole, name, f"must be a whole number from 0 to {MAX_BACKLOG:,}")
        for name in ("warm_start", "backlog", "in_progress") if self.periodic else ():
            require(not getattr(self, name), name, "contradicts periodic, which opens as it closed")
        require(
            not (self.warm_start and self.in_progress),
            "in_progress",
            "contradicts warm_start, which works out the calls in progress: give only one",
        )
        require_positive(self.length, "length")
        valid = len(self.volumes) and np.all((self.rates >= 0) & np.isfinite(self.rates))
        require(valid, "volumes", "must be one or more numbers, each 0 or more")
        for name in ("handle_times", "forecast_cvs"):
            column = getattr(self, name)
            is_parallel = column is None or len(column) == len(self.volumes)
            require(is_parallel, name, f"must have one entry per volume: {len(self.volumes)}")
        if self.forecast_cvs is not None:
            for cv in self.forecast_cvs:
                require_forecast_cv(cv, "forecast_cvs")
        if self.handle_times is not None:
            missing = ~(self._handle_times >= _MIN_HANDLE_TIME) & (self.rates > 0)
            if (index := first_index(missing)) is not None:
                raise InputError(f"handle_times.{index}", "must be above 0 where there are calls")
        if self.timezone is not None:
            local_time(self.start, self.timezone, float(self.edges[-1]))

    def scaled(self, factor: float) -> "Intervals":
        return replace(self, volumes=(floats(self.volumes) * factor).tolist())

    def taken(self, intervals: Integers) -> "Intervals":
        """Return the profile of just these intervals, which starts empty and has no `start`."""

        def take(column: Sequence[float] | None) -> list[float] | None:
            return None if column is None else list(np.take(floats(column), intervals).tolist())

        return Intervals(
            self.length,
            take(self.volumes) or [],
            take(self.handle_times),
            forecast_cvs=take(self.forecast_cvs),
        )

    @property
    def initial_calls(self) -> int:
        """How many customers are given as present at time 0, in service or waiting."""
        return self.in_progress + self.backlog

    @cached_property
    def rates(self) -> Floats:
        return floats(self.volumes) / self.length

    @cached_property
    def _handle_times(self) -> Floats:
        return floats(self.handle_times)

    @cached_property
    def edges(self) -> Floats:
        return self.length * np.arange(len(self.volumes) + 1.0)

    def subdivided(self, steps: int) -> Floats:
        """Return the edges of this many equal steps in each interval."""
        return self.length * (np.arange(len(self.volumes) * steps + 1) / steps)

    def interval_index(self, t: Floats) -> Integers:
        """Return the interval that holds t, or the nearest. An edge begins the later one."""
        count = len(self.volumes)
        indices = np.floor(t / self.length + EDGE_TOLERANCE)
        indices = indices % count if self.periodic else np.clip(indices, 0, count - 1)
        return indices.astype(np.int64)

    def _is_open(self, t: Floats) -> Floats:
        return np.where(self.periodic | ((t >= self.origin) & (t < self.edges[-1])), 1.0, 0.0)

    def rate(self, t: Floats) -> Floats:
        return self.rates[self.interval_index(t)] * self._is_open(t)

    def cumulative(self, t: Floats) -> Floats:
        totals = np.append(0.0, np.cumsum(self.rates * self.length))
        cycles, rest = np.divmod(t, self.edges[-1]) if self.periodic else (0.0, t)
        earlier = self.warm_start * self.rates[0] * np.minimum(t, 0)
        return np.asarray(cycles * totals[-1] + np.interp(rest, self.edges, totals) + earlier)

    def smooth_rate(self, t: Floats) -> Floats:
        return self._interpolate_midpoints(self.rates, t)

    def curvature(self, t: Floats) -> Floats:
        if self.periodic:
            curvatures = np.diff(np.pad(self.rates, 1, mode="wrap"), 2)
        else:
            curvatures = np.diff(np.pad(self.rates, 1, mode="reflect", reflect_type="odd"), 2)
        return self._interpolate_midpoints(curvatures / self.length**2, t)

    def _interpolate_midpoints(self, values: Floats, t: Floats) -> Floats:
        midpoints = self.edges[:-1] + self.length / 2
        return np.interp(t, midpoints, values, period=self.cycle_length) * self._is_open(t)

    def handle_time(self, t: Floats, default: float) -> Floats:
        if self.handle_times is None:
            return super().handle_time(t, default)
        given = self._handle_times[self.interval_index(t)]
        return np.where(given >= _MIN_HANDLE_TIME, given, default)

    def span(self, time_scale: float) -> tuple[float, float]:
        return 0.0, float(self.edges[-1])

    @property
    def origin(self) -> float:
        return -math.inf if self.periodic or self.warm_start else 0.0

    @property
    def cycle_length(self) -> float | None:
        return float(self.edges[-1]) if self.periodic else None

    def default_times(self, time_scale: float) -> Floats:
        return self.edges[:-1] + self.length / 2

    def time_grid(self, start: float, end: float, time_scale: float) -> Floats:
        last = end if self.periodic else min(end, self.edges[-1] + self.length / 2)
        require_grid_size((last - start) / self.length)
        inner = np.arange(math.floor(start / self.length + 1e-9) + 1, last / self.length - 1e-9)
        return floats(np.concatenate(([start], self.length * inner, [end])))


@checked
@dataclass(frozen=True)
class Sinusoid(Profile):
    """The arrival rate mean + amplitude · sin(2πt / period + phase), in customers per time unit.

    The amplitude may not exceed the mean, and the phase is in radians. With `start_empty`, nobody
    arrives before time 0. Otherwise the wave has run for ever.

    Examples
    --------
    >>> import busyhour as bh
    >>> scenario = bh.Scenario(bh.Arrivals(bh.Sinusoid(20, 10, period=24)), bh.Exponential())
    >>> round(bh.peak_congestion(scenario).lag, 2)
    0.98
    """

    mean: float
    amplitude: float
    period: float
    phase: float = 0.0
    start_empty: bool = False

    def __post_init__(self) -> None:
        require_positive(self.mean, "mean")
        require_positive(self.period, "period")
        require(
            abs(self.amplitude) <= self.mean,
            "amplitude",
            f"makes the rate negative: keep its size at or below the mean, {self.mean:g}",
        )

    def scaled(self, factor: float) -> "Sinusoid":
        return replace(self, mean=self.mean * factor, amplitude=self.amplitude * factor)

    @property
    def frequency(self) -> float:
        return 2 * math.pi / self.period

    def _wave(self, t: Floats) -> Floats:
        return np.asarray(self.amplitude * np.sin(self.frequency * t + self.phase))

    def rate(self, t: Floats) -> Floats:
        return np.where(t >= self.origin, self.mean + self._wave(t), 0.0)

    def cumulative(self, t: Floats) -> Floats:
        t = np.maximum(t, self.origin)
        swing = math.cos(self.phase) - np.cos(self.frequency * t + self.phase)
        return np.asarray(self.mean * t + self.amplitude / self.frequency * swing)

    def curvature(self, t: Floats) -> Floats:
        return np.where(t >= self.origin, -(self.frequency**2) * self._wave(t), 0.0)

    def span(self, time_scale: float) -> tuple[float, float]:
        return 0.0, self.period

    @property
    def origin(self) -> float:
        return 0.0 if self.start_empty else -math.inf

    @property
    def cycle_length(self) -> float | None:
        return self.period


@checked
@dataclass(frozen=True, eq=False)
class Linear(Profile):
    """A piecewise-linear arrival rate. Nobody arrives before its first time or after its last.

    `rates` are in customers per time unit, at two or more increasing `times`.

    Examples
    --------
    >>> import busyhour as bh
    >>> bh.Linear(times=[0, 10], rates=[0, 5]).slopes.tolist()
    [0.5]
    """

    times: Sequence[float]
    rates: Sequence[float]

    def __post_init__(self) -> None:
        rising = len(self.times) > 1 and np.all(np.diff(self.times) > 0)
        require(rising, "times", "must be two or more times, each later than the one before")
        require(len(self.rates) == len(self.times), "rates", "must have one entry per time")
        require(all(0 <= rate < math.inf for rate in self.rates), "rates", "must each be 0 or more")

    def scaled(self, factor: float) -> "Linear":
        return replace(self, rates=(floats(self.rates) * factor).tolist())

    @cached_property
    def slopes(self) -> Floats:
        return np.diff(floats(self.rates)) / np.diff(floats(self.times))

    def rate(self, t: Floats) -> Floats:
        return np.asarray(np.interp(t, self.times, self.rates, left=0, right=0))

    def cumulative(self, t: Floats) -> Floats:
        times = floats(self.times)
        rates = floats(self.rates)
        totals = np.append(0.0, np.cumsum(np.diff(times) * (rates[1:] + rates[:-1]) / 2))
        clipped = np.clip(np.append(t, 0.0), times[0], times[-1])
        last = np.searchsorted(times, clipped, side="right") - 1
        since = totals[last] + (clipped - times[last]) * (rates[last] + self.rate(clipped)) / 2
        return np.reshape(since[:-1] - since[-1], np.shape(t))

    def curvature(self, t: Floats) -> Floats:
        times = floats(self.times)
        curvatures = np.pad(2 * np.diff(self.slopes) / (times[2:] - times[:-2]), 1)
        return np.asarray(np.interp(t, times, curvatures))

    def span(self, time_scale: float) -> tuple[float, float]:
        return self.times[0], self.times[-1]

    @property
    def origin(self) -> float:
        return self.times[0]

    def time_grid(self, start: float, end: float, time_scale: float) -> Floats:
        fine = np.interp(
            np.arange(0, len(self.times) - 0.9, 0.125), range(len(self.times)), self.times
        )
        inner = np.union1d(fine, super().time_grid(*self.span(time_scale), time_scale))
        return floats(np.concatenate(([start], inner[(inner > start) & (inner < end)], [end])))


@checked
@dataclass(frozen=True, eq=False)
class Polynomial(Profile):
    """An arrival rate that is a polynomial in t.

    It has one to seven `coefficients`, from the lowest power up. With `start_empty`, nobody arrives
    before time 0.

    Examples
    --------
    >>> import busyhour as bh
    >>> bh.Polynomial([10, 4, -1]).peaks()
    [2.0]
    """

    coefficients: Sequence[float]
    start_empty: bool = False

    def __post_init__(self) -> None:
        valid = 1 <= len(self.coefficients) <= 7 and np.all(np.isfinite(self.coefficients))
        require(valid, "coefficients", "must be one to seven numbers")

    def scaled(self, factor: float) -> "Polynomial":
        return replace(self, coefficients=(floats(self.coefficients) * factor).tolist())

    @cached_property
    def series(self) -> Series:
        return Series(floats(self.coefficients)).trim()

    def peaks(self) -> list[float]:
        """Return the times of the local maxima since the origin, highest first."""
        stationary_points = [t for t in _real_roots(self.series.deriv()) if t >= self.origin]
        maxima = [t for t in stationary_points if self.series.deriv(2)(t) < 0 < self.series(t)]
        return sorted(maxima, key=lambda t: -float(self.series(t)))

    def rate(self, t: Floats) -> Floats:
        return np.where(t >= self.origin, self.series(t), 0.0)

    def cumulative(self, t: Floats) -> Floats:
        return np.asarray(self.series.integ()(np.maximum(t, self.origin)))

    def curvature(self, t: Floats) -> Floats:
        return np.where(t >= self.origin, self.series.deriv(2)(t), 0.0)

    def span(self, time_scale: float) -> tuple[float, float]:
        """Span time 0 and as far past the peak, or ten time scales, while the rate is positive."""
        centre = next(iter(self.peaks()), 0.0)
        first, last = min(2 * centre, 0.0), max(2 * centre, centre + 10 * time_scale)
        zeros = _real_roots(self.series)
        first = max([first, *(t for t in zeros if t < centre)])
        return first, min([last, *(t for t in zeros if t > centre)])

    @property
    def origin(self) -> float:
        return 0.0 if self.start_empty else -math.inf


def _real_roots(series: Series) -> list[float]:
    significant = series.trim(1e-100 * float(np.abs(series.coef).max()))
    roots = np.asarray(significant.roots(), complex).tolist()
    return [root.real for root in roots if abs(root.imag) <= 1e-9 * abs(root)]
