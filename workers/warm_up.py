"""Run every compiled kernel once, so that no request or chunk waits for the compiler.

The kernels come in stages. Processes that start together each compile a different one, and then
load the others from the cache.
"""

import fcntl
import inspect
import json
import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from busyhour.delay.equilibrium import steady_tallies
from busyhour.model.balking import apply_balking
from busyhour.model.measures import TALLY_SIZE
from busyhour.model.time_units import DAY
from busyhour.numerics.background_compiler import LOWEST_PRIORITY
from busyhour.numerics.compiling import Compile, is_cached, set_compilation
from busyhour.simulation.run import Chunk, Run
from schemas.catalogue import QUESTIONS
from schemas.core.delay_probability import DelayProbabilityRequest
from schemas.core.departure_rate import DepartureRateRequest
from schemas.core.peakedness import PeakednessRequest
from schemas.core.tandem_wait import TandemWaitRequest
from schemas.core.variance_profile import VarianceProfileRequest
from schemas.forecasting.intraday import IntradayRequest
from schemas.forecasting.risk import EXAMPLE_ERROR, ServiceLevelRiskRequest
from schemas.parts.examples import EXAMPLE_PROFILE
from schemas.parts.shift_types import ShiftTypesFields
from schemas.question import Json, Question, example_of
from schemas.shifts.shifts import ShiftCoverRequest
from schemas.staffing.delay_profile import DelayProfileRequest
from schemas.staffing.staffing import StaffingRequest
from schemas.staffing.wait_estimate import WaitEstimateRequest
from schemas.teams.skills import MultiSkillDelayRequest, SkillsQuestion

_SERVICE = {"type": "exponential", "mean": 258}
_DAY = {"arrivals": {"profile": EXAMPLE_PROFILE}, "service": _SERVICE}
_SHORT_DAY = _DAY | {
    "arrivals": {"profile": {"type": "intervals", "length": 900, "volumes": [3, 3]}}
}
_STEADY = {"arrivals": {"rate": 0.1}, "service": _SERVICE}
_EARMA = {"type": "earma", "beta": 0.5, "rho": 0.5}
_RAMP = {
    "arrivals": {"profile": {"type": "linear", "times": [0, 900], "rates": [0, 0.1]}},
    "service": _SERVICE,
    "dependence": _EARMA,
}


_SLOW_OR_THREADED = SkillsQuestion, ShiftTypesFields, ServiceLevelRiskRequest, IntradayRequest


def _parse(question: type[Question], body: Json) -> Question:
    return question.model_validate_json(json.dumps(body))


def _steady() -> None:
    for question in (DelayProbabilityRequest, PeakednessRequest):
        _parse(question, example_of(question)).answer()
    _parse(StaffingRequest, {**_STEADY, "targets": {"max_occupancy": 0.9}}).answer()
    regular = {"rate": 0.1, "interarrival": {"type": "deterministic"}}
    constant = {"type": "deterministic", "mean": 258}
    _parse(PeakednessRequest, {"arrivals": regular, "service": constant}).answer()


def _transient() -> None:
    _parse(DelayProfileRequest, example_of(DelayProfileRequest)).answer()
    _parse(DepartureRateRequest, {**_DAY, "servers": [50], "concurrency": [1, 1]}).answer()
    timeouts = {**_DAY, "servers": [50], "max_wait": 60, "method": "formula"}
    _parse(DelayProfileRequest, timeouts).answer()


def _other_formulas() -> None:
    _parse(TandemWaitRequest, example_of(TandemWaitRequest)).answer()
    _parse(DepartureRateRequest, {**_DAY, "servers": [50], "method": "fluid"}).answer()
    _parse(VarianceProfileRequest, _RAMP).answer()
    _parse(WaitEstimateRequest, example_of(WaitEstimateRequest)).answer()
    checkout = {"service": {"type": "exponential", "mean": 5}}
    _parse(DepartureRateRequest, {**_STEADY, "downstream": checkout}).answer()


def _simulator() -> None:
    uncertain_day = _DAY | {"arrivals": {"profile": EXAMPLE_PROFILE, **EXAMPLE_ERROR}}
    one_station = {"arrivals": {"rate": 1e-3}, "stations": [{"service": _SERVICE}]}
    for question in (
        _parse(DelayProfileRequest, {**_DAY, "servers": [50], "dependence": _EARMA}),
        _parse(DelayProbabilityRequest, {**_STEADY, "servers": 40}),
        _parse(DelayProfileRequest, {**_SHORT_DAY, "servers": [2]}),
        _parse(VarianceProfileRequest, _SHORT_DAY),
        _parse(DepartureRateRequest, {**_SHORT_DAY, "servers": [2]}),
        _parse(VarianceProfileRequest, uncertain_day),
        _parse(TandemWaitRequest, one_station),
    ):
        Run(question.experiment({"times": [900.0]})).simulate(Chunk(0, 1))
    apply_balking(np.zeros(TALLY_SIZE), 0.0, 0.0)  # An unstable queue's simulation calls it.


def _events() -> None:
    question = _parse(MultiSkillDelayRequest, example_of(MultiSkillDelayRequest))
    Run(question.experiment({})).simulate(Chunk(0, 1))


def _tours() -> None:
    types = [{"name": f"{days} days", "length": DAY / 3, "tour": {"days": days}} for days in (5, 3)]
    # Rounding alone does not cover this week cheaply enough, so the local search runs too.
    required = [agents for by_day in (3, 1, 1, 1, 4, 1, 4) for agents in (0, by_day, 0)]
    week = {"length": DAY / 3, "required_agents": required, "shift_types": types}
    _parse(ShiftCoverRequest, week).answer()


# Each stage, and a class whose source file serves as its lock within this installation.
_STAGES: dict[str, tuple[Callable[[], None], type]] = {
    "transient": (_transient, DelayProfileRequest),
    "steady": (_steady, PeakednessRequest),
    "simulator": (_simulator, Run),
    "others": (_other_formulas, TandemWaitRequest),
    "events": (_events, MultiSkillDelayRequest),
    "tours": (_tours, ShiftCoverRequest),
}
STAGES = tuple(_STAGES)
EVERYDAY_STAGES = STAGES[:-2]
"""The stages that ordinary requests need. Workers compile the others afterwards."""


def warm(*stages: str) -> None:
    """Compile the stages: first those that no other process is compiling, and then the rest."""
    set_compilation(Compile.AT_ONCE)
    held_elsewhere = [stage for stage in stages if not _try_warming(stage, wait=False)]
    for stage in held_elsewhere:
        _try_warming(stage, wait=True)


def warm_beside_requests(*stages: str) -> None:
    """Warm as a service's processes do: at the lowest priority, if they have to compile.

    A process cannot raise its priority again, but on Linux a thread has its own.
    """
    if sys.platform != "linux" or is_cached(steady_tallies):
        return warm(*stages)
    with ThreadPoolExecutor(1, initializer=os.nice, initargs=(LOWEST_PRIORITY,)) as thread:
        return thread.submit(warm, *stages).result()


def _try_warming(stage: str, *, wait: bool) -> bool:
    """Compile a stage under its lock, and return whether the lock could be taken."""
    run, locked = _STAGES[stage]
    with open(inspect.getfile(locked), "rb") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError:  # a file system without locks, where each process compiles for itself
            pass
        run()
    return True


def warm_everyday() -> None:
    """Warm a process that will fork, which rules out the solvers that keep threads."""
    warm_beside_requests(*EVERYDAY_STAGES)
    for question in QUESTIONS:
        if not issubclass(question, _SLOW_OR_THREADED):
            _parse(question, example_of(question)).answer()
