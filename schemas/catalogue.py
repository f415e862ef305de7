"""The list of computing requests. Each gets a route, a kind of job and a kind of simulation."""

from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field
from typing_extensions import TypeAliasType

from schemas.core.delay_probability import DelayProbabilityRequest
from schemas.core.departure_rate import DepartureRateRequest
from schemas.core.peakedness import PeakednessRequest
from schemas.core.tandem_wait import TandemWaitRequest
from schemas.core.variance_profile import VarianceProfileRequest
from schemas.forecasting.forecasts import ReforecastRequest, VolumeForecastRequest
from schemas.forecasting.intraday import IntradayRequest
from schemas.forecasting.risk import ServiceLevelRiskRequest
from schemas.question import Answer, Question
from schemas.shifts.shifts import ShiftCoverRequest, ShiftsRequest
from schemas.staffing.capacity import CapacityRequest
from schemas.staffing.delay_profile import DelayProfileRequest
from schemas.staffing.peak_congestion import PeakCongestionRequest
from schemas.staffing.staffing import StaffingRequest
from schemas.staffing.wait_estimate import WaitEstimateRequest
from schemas.teams.shifts import MultiSkillShiftsRequest, NetworkShiftsRequest
from schemas.teams.skills import MultiSkillDelayRequest, MultiSkillStaffingRequest
from schemas.teams.stations import NetworkDelayRequest, NetworkStaffingRequest

GROUPS: dict[str, tuple[type[Question], ...]] = {
    "formulas": (
        PeakednessRequest,
        VarianceProfileRequest,
        DelayProbabilityRequest,
        DepartureRateRequest,
        TandemWaitRequest,
    ),
    "staffing": (
        StaffingRequest,
        DelayProfileRequest,
        CapacityRequest,
        PeakCongestionRequest,
        WaitEstimateRequest,
    ),
    "forecasting": (
        VolumeForecastRequest,
        ServiceLevelRiskRequest,
        ReforecastRequest,
        IntradayRequest,
    ),
    "shifts": (ShiftsRequest, ShiftCoverRequest),
    "teams": (
        MultiSkillDelayRequest,
        MultiSkillStaffingRequest,
        MultiSkillShiftsRequest,
        NetworkDelayRequest,
        NetworkStaffingRequest,
        NetworkShiftsRequest,
    ),
}
"""The requests by their tag in the spec. The five core routes lead."""

QUESTIONS = tuple(question for group in GROUPS.values() for question in group)
BY_KIND = {question.kind: question for question in QUESTIONS}

ANSWERS: Any = reduce(or_, (each.answer_schema for each in QUESTIONS))
BY_ITS_KIND = Field(discriminator="kind")

if TYPE_CHECKING:
    AnyAnswer = Answer
else:
    AnyAnswer = TypeAliasType("AnyAnswer", Annotated[ANSWERS, BY_ITS_KIND])
    """The answer of any computing route."""
