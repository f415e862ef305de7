"""The scenario: who arrives, how long they take, and how long they will wait."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Annotated, ClassVar

import numpy as np

from busyhour.arguments import Hint, checked
from busyhour.errors import InputError, Remedy, require, within
from busyhour.model.background import Background
from busyhour.model.batches import SINGLE, BatchSize
from busyhour.model.dependence import Dependence, RandomlyRepeated
from busyhour.model.distribution import Distribution
from busyhour.model.distributions import Exponential
from busyhour.model.forecast_error import ONE_FACTOR, ForecastCorrelation, require_forecast_cv
from busyhour.model.profiles import Constant, Intervals, Profile
from busyhour.model.redial import Redial
from busyhour.model.wait_limits import Callback, Leaving, WaitLimits
from busyhour.numerics.arrays import Floats, floats

# These limits lie far beyond any real centre. Larger values are nearly always mistakes of units.
MAX_SERVERS = 1_000_000
MIN_AVAILABILITY = 0.05
MAX_AVAILABILITY = 2.0
MAX_CONCURRENCY = 20
_MAX_TASK_RATIO = 100  # A task is at most this many times as long as a call, or as short.

ONE_AT_A_TIME = (1.0,)
"""The concurrency of agents who take calls, and not chats."""


@checked
@dataclass(frozen=True)
class Arrivals:
    """The arrival process: batches whose interarrival times run on a clock set by the rate.

    Parameters
    ----------
    profile : Constant, Intervals, Sinusoid, Linear or Polynomial
        The rate through time, which counts customers, not batches.
    interarrival : distribution
        The shape of the times between batches. Its mean is ignored.
    dependence : RandomlyRepeated, optional
        The dependence between successive interarrival times.
    batch_size : BatchSize
        The number of customers who arrive together.
    forecast_cv : float
        The coefficient of variation of a gamma variable, with mean 1, that multiplies the rate.
        If the profile has `forecast_cvs`, it is replaced by their root mean square over the calls.
    forecast_correlation : ForecastCorrelation, optional
        How that multiplier varies through time. Without it, one holds for the whole profile.

    Examples
    --------
    >>> import busyhour as bh
    >>> bh.Arrivals(bh.Constant(0.2), batch_size=bh.GeometricSize(2)).variability
    3.0
    """

    profile: Profile
    interarrival: Distribution = field(default_factory=Exponential)
    dependence: RandomlyRepeated | None = None
    batch_size: BatchSize = SINGLE
    forecast_cv: Annotated[float, Hint("0.1")] = 0.0
    forecast_correlation: ForecastCorrelation | None = None

    def __post_init__(self) -> None:
        if (cvs := self.forecast_cvs) is not None:
            weights = self.intervals.rates if self.intervals.rates.any() else None
            pooled = min(math.sqrt(np.average(cvs**2, weights=weights)), cvs.max())
            object.__setattr__(self, "forecast_cv", float(pooled))
        require_forecast_cv(self.forecast_cv)

    @property
    def forecast_cvs(self) -> Floats | None:
        """Each interval's own forecast error, or None if `forecast_cv` holds for all."""
        cvs = self.profile.forecast_cvs if isinstance(self.profile, Intervals) else None
        return None if cvs is None else floats(cvs)

    @property
    def correlation(self) -> ForecastCorrelation:
        return self.forecast_correlation or ONE_FACTOR

    @property
    def lasting_cv(self) -> float:
        """The coefficient of variation of the part of the forecast error that lasts."""
        return self.forecast_cv * math.sqrt(self.correlation.floor)

    @property
    def has_varying_error(self) -> bool:
        """Whether the rate's multiplier changes through time."""
        varies = self.correlation.floor < 1 or self.forecast_cvs is not None
        return varies and self.forecast_cv > 0

    def with_forecast_cv(self, cv: float) -> "Arrivals":
        """Return the arrivals with this forecast error in every interval."""
        profile = self.profile
        if isinstance(profile, Intervals):
            profile = replace(profile, forecast_cvs=None)
        return replace(self, profile=profile, forecast_cv=cv)

    @property
    def interarrival_runs(self) -> BatchSize:
        """The distribution of the runs of identical interarrival times."""
        return self.dependence.run_length if self.dependence else SINGLE

    @property
    def interarrival_variability(self) -> float:
        """The batches' asymptotic variability (Pang and Whitt 2012, eq. 7)."""
        return self.interarrival.scv * (1 + 2 * self.interarrival_runs.mean_position)

    @property
    def variability(self) -> float:
        """c_a², the index of dispersion of a long count (Pang and Whitt 2011, eq. 2.7)."""
        return self.batch_size.mean * (self.batch_size.scv + self.interarrival_variability)

    @property
    def has_poisson_batches(self) -> bool:
        return self.interarrival.is_exponential and self.interarrival_runs.mean == 1

    @property
    def is_poisson(self) -> bool:
        return self.has_poisson_batches and self.batch_size.mean == 1

    @property
    def rate(self) -> float:
        """The constant rate. Any other profile is refused."""
        if not isinstance(self.profile, Constant):
            raise InputError(
                "arrivals.profile",
                "a steady state needs a constant arrivals.rate; for a profile, use "
                "/variance-profile or /delay-profile",
            )
        return float(self.profile.value)

    @property
    def intervals(self) -> Intervals:
        """The forecast by intervals. Any other profile is refused."""
        if not isinstance(self.profile, Intervals):
            raise InputError("arrivals.profile", "must be a profile of type intervals")
        return self.profile


@checked
@dataclass(frozen=True)
class Scenario:
    """A queue, apart from its number of servers.

    Parameters
    ----------
    arrivals : Arrivals
        The first attempts, to which `redial` adds.
    service : distribution
        The handle time.
    dependence : RandomlyRepeated, Earma, Correlations, WithinBatch or MarshallOlkin, optional
        The dependence between handle times.
    patience : distribution, optional
        The wait after which a caller hangs up. Without it callers wait as long as it takes.
    availability : float
        The share of staffed time that is really there for calls.
    lines : int, optional
        The most callers who can be in service or waiting. The others get a busy signal.
    concurrency : sequence of float
        The factors on handle time while an agent holds one chat, two chats, and so on.
    balking : float
        The share of callers who hang up at once if every agent is busy. They count as abandoned,
        with a wait of 0. `patience` is that of the others.
    max_wait : float, optional
        The wait at which a caller times out, as for voicemail. They count as offered, and as
        neither answered nor abandoned.
    callback : Callback, optional
        The offer of a callback. Those who take it count as offered, and not as answered in time.
    background : Background, optional
        The work that agents do between calls.

    Examples
    --------
    >>> import busyhour as bh
    >>> bh.Scenario(bh.Arrivals(bh.Constant(0.2)), bh.Lognormal(300, 1.5)).offered_load
    60.0
    """

    arrivals: Arrivals
    service: Distribution
    dependence: Dependence | None = None
    patience: Distribution | None = None
    availability: float = 1.0
    lines: int | None = None
    redial: Redial | None = None
    concurrency: Annotated[Sequence[float], Hint("[1, 1.2, 1.5]")] = ONE_AT_A_TIME
    balking: Annotated[float, Hint("0.1")] = 0.0
    max_wait: Annotated[float | None, Hint("60")] = None
    callback: Callback | None = None
    background: Background | None = None

    has_waiting_room: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if not MIN_AVAILABILITY <= self.availability <= MAX_AVAILABILITY:
            reason = f"must be from {MIN_AVAILABILITY:g} to {MAX_AVAILABILITY:g}: 90% is 0.9"
            raise InputError("availability", reason)
        require(0 <= self.balking <= 1, "balking", "must be from 0 to 1: 10% is 0.1")
        require_lines(self.lines, self.initial_calls)
        are_valid = all(0 < each < math.inf for each in self.concurrency)
        if not (are_valid and 1 <= self.slots <= MAX_CONCURRENCY):
            reason = f"must list 1 to {MAX_CONCURRENCY} factors on handle time"
            raise InputError("concurrency", f"{reason}, such as [1, 1.2, 1.5]")
        if self.dependence:
            with within("dependence"):
                self.dependence.check(self.service, self.arrivals.batch_size)
        if self.max_wait is not None:
            require(0 < self.max_wait < math.inf, "max_wait", "must be above 0, or be left out")
            require(
                not self.callback or self.callback.after < self.max_wait,
                "callback.after",
                f"must come before the timeout at {self.max_wait:g}, or nobody gets the offer",
                Remedy("lower", "callback.after"),
                Remedy("raise", "max_wait"),
            )
        if self.background:
            ratio = self.background.service.mean / self.service.mean / self.concurrency[-1]
            reason = f"is over {_MAX_TASK_RATIO} times as long as a call, or as short"
            is_alike = 1 / _MAX_TASK_RATIO <= round(ratio, 9) <= _MAX_TASK_RATIO
            require(is_alike, "background.service", f"{reason}: check the time units")

    def with_profile(self, profile: Profile) -> "Scenario":
        return replace(self, arrivals=replace(self.arrivals, profile=profile))

    def scaled(self, factor: float) -> "Scenario":
        return self.with_profile(self.arrivals.profile.scaled(factor))

    def with_effective_service(self) -> "Scenario":
        """Return the equivalent scenario in terms of effective service times.

        The effective service time includes the call's share of the time that is not available for
        calls, and is that of a chat whose agent is fully loaded. The formulas and the simulator all
        start from it.
        """
        slowest = self.concurrency[-1]
        if self.availability == slowest == 1:
            return self
        profile = self.arrivals.profile
        stretch = slowest / self.availability
        if isinstance(profile, Intervals) and profile.handle_times is not None:
            longer = floats(profile.handle_times) * stretch
            profile = replace(profile, handle_times=longer.tolist())
        return replace(
            self.with_profile(profile),
            service=self.service.with_mean(self.service.mean * stretch),
            availability=1.0,
            concurrency=tuple(factor / slowest for factor in self.concurrency),
            background=self.background and self.background.stretched(1 / self.availability),
        )

    def without_extensions(self) -> "Scenario":
        plain = replace(self, max_wait=None, callback=None, background=None)
        return replace(plain, lines=None, redial=None, concurrency=ONE_AT_A_TIME)

    def as_erlang_c_model(self) -> "Scenario":
        """Return the scenario with no lost callers, and with chats that never slow down."""
        chats = (1.0,) * self.slots
        return Scenario(self.arrivals, self.service, self.dependence, concurrency=chats)

    def as_loss_system(self) -> "Scenario":
        """Return the scenario with no waiting room, in which the servers are lines."""
        return _LossSystem(self.arrivals, self.service, self.dependence, redial=self.redial)

    @property
    def slots(self) -> int:
        """How many customers an agent serves at once."""
        return len(self.concurrency)

    @property
    def blocks(self) -> bool:
        """Whether an attempt can get a busy signal."""
        return self.lines is not None or not self.has_waiting_room

    @property
    def queue_is_bounded(self) -> bool:
        """Whether those who hold on are few at any staffing, since they leave or are blocked."""
        return self.patience is not None or self.max_wait is not None or self.blocks

    @cached_property
    def wait_limits(self) -> WaitLimits | None:
        if self.max_wait is None and not self.callback:
            return None
        offer = (self.callback.after, self.callback.probability) if self.callback else (math.inf, 0)
        limits = *offer, self.max_wait or math.inf, self.service.mean
        return WaitLimits(self.patience, *map(float, limits))

    @property
    def leaving(self) -> Leaving | None:
        """The time until a caller leaves the queue unserved: patience, within any limits."""
        return self.wait_limits or self.patience

    @property
    def lasting_share(self) -> float:
        """The share of the load that stays however long the queue, and so must be served."""
        staying = self.wait_limits.staying_share if self.wait_limits else self.patience is None
        return 0.0 if self.blocks else staying * self.joining_probability

    @property
    def loses_callers(self) -> bool:
        return self.has_abandonment or self.queue_is_bounded

    def require_reserve_within(self, agents: float) -> None:
        """Refuse a reserve that even a roster's most agents do not have."""
        if self.background:
            reason = f"is above the agents, of whom there are at most {agents:g}"
            is_within = self.background.required_reserve() < agents + 1
            require(is_within, "background.reserve", reason, Remedy("lower", "background.reserve"))

    @property
    def has_abandonment(self) -> bool:
        """Whether any caller hangs up, at once or after waiting."""
        return self.patience is not None or self.balking > 0

    @property
    def joining_probability(self) -> float:
        """The probability that a caller ends up in the queue while all agents stay busy.

        With balking b and a probability p of trying again, it is (1 − b) / (1 − bp). A queue that
        is not bounded is stable if this share of the load is below the number of servers.
        """
        retrying = self.balking * self.redial.after_abandon if self.redial else 0.0
        return (1 - self.balking) / (1 - retrying) if retrying < 1 else 1.0

    @property
    def extensions(self) -> list[str]:
        """The fields that were given, and take the scenario beyond a basic queue."""
        is_chat = self.slots > 1 or self.concurrency[0] != 1
        given = {"lines": self.lines, "redial": self.redial, "concurrency": is_chat}
        given |= {name: getattr(self, name) for name in ("max_wait", "callback", "background")}
        return [name for name, value in given.items() if value]

    @property
    def is_basic_queue(self) -> bool:
        """Whether this is a G/G/n+G queue, with none of the extensions."""
        return self.has_waiting_room and not self.extensions

    @property
    def finite_server_fields(self) -> list[str]:
        """The fields that were given and mean nothing with unlimited servers."""
        given = {"availability": self.availability != 1, "balking": self.balking}
        return [name for name, value in given.items() if value] + self.extensions

    @property
    def initial_calls(self) -> int:
        """How many customers are given as present at time 0, in service or waiting."""
        profile = self.arrivals.profile
        return profile.initial_calls if isinstance(profile, Intervals) else 0

    @property
    def initial_call_fields(self) -> list[str]:
        """The kinds of customer that are given as present at time 0."""
        if not self.initial_calls:
            return []
        profile = self.arrivals.intervals
        given = {"the calls in progress": profile.in_progress, "the backlog": profile.backlog}
        return [name for name, count in given.items() if count]

    @property
    def offered_load(self) -> float:
        """The load in Erlangs, at a constant rate."""
        return self.arrivals.rate * self.service.mean

    @cached_property
    def handle_times(self) -> Floats:
        """The mean service time in each interval, or at points of any other profile."""
        return self.arrivals.profile.handle_time(self._sample_times, self.service.mean)

    @property
    def peak_load(self) -> float:
        """The highest rate of arriving work, in Erlangs."""
        return float((self.arrivals.profile.rate(self._sample_times) * self.handle_times).max())

    @property
    def _sample_times(self) -> Floats:
        return self.arrivals.profile.default_times(self.service.mean_excess)

    @property
    def correlation_sum(self) -> float:
        """Σρₖ, the sum of the service times' autocorrelations."""
        if not self.dependence:
            return 0.0
        return self.dependence.correlation_sum(self.service, self.arrivals.batch_size)

    @property
    def service_variability(self) -> float:
        """c_s² (1 + 2 Σρₖ), the asymptotic variability of the service times."""
        return self.service.scv * (1 + 2 * self.correlation_sum)

    @property
    def has_independent_service(self) -> bool:
        return self.correlation_sum == 0

    @property
    def is_erlang(self) -> bool:
        """Whether arrivals and service are as Erlang's formulas assume."""
        memoryless = self.arrivals.is_poisson and self.service.is_exponential
        return memoryless and self.has_independent_service

    @property
    def is_markovian(self) -> bool:
        """Whether patience is exponential too, so that the birth–death chain is exact."""
        is_memoryless = self.leaving is None or self.leaving.is_exponential
        return self.is_erlang and is_memoryless and not self.background

    @cached_property
    def shape(self) -> "Scenario":
        """The scenario without its rates, means or patience, as a key for cached tables."""
        given = self.arrivals
        stream = given.interarrival.shape, given.dependence, given.batch_size
        return _interned_shape(*stream, self.service.shape, self.dependence)

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.arrivals, self.service, self.dependence, self.patience))


def require_lines(lines: int | None, initial_calls: int) -> None:
    if lines is not None:
        is_whole = 1 <= lines <= MAX_SERVERS and lines == int(lines)
        require(is_whole, "lines", f"must be a whole number from 1 to {MAX_SERVERS:,}")
        reason = "cannot hold the backlog and the calls in progress"
        require(initial_calls <= lines, "lines", reason, Remedy("raise", "lines"))


class _LossSystem(Scenario):
    has_waiting_room = False


@lru_cache(maxsize=256)
def _interned_shape(
    gap: Distribution,
    gap_dependence: RandomlyRepeated | None,
    batch: BatchSize,
    service: Distribution,
    dependence: Dependence | None,
) -> Scenario:
    """Return one object for equal shapes, so that finding their tables takes no comparison."""
    return Scenario(Arrivals(Constant(1.0), gap, gap_dependence, batch), service, dependence)
