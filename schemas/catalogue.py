"""The list of computing requests. Each gets a route, a kind of job and a kind of simulation."""

from functools import reduce
from operator import or_
from typing import TYPE_CHECKING

from typing_extensions import TypeAliasType

from schemas.capacity import CapacityRequest
from schemas.delay import DelayProbabilityRequest, DelayProfileRequest, PeakCongestionRequest
from schemas.forecasting import ReforecastRequest, VolumeForecastRequest
from schemas.intraday import IntradayRequest
from schemas.load import DepartureRateRequest, PeakednessRequest, VarianceProfileRequest
from schemas.network import NetworkDelayRequest, NetworkStaffingRequest
from schemas.question import Answer, Question
from schemas.risk import ServiceLevelRiskRequest
from schemas.shifts import ShiftCoverRequest, ShiftsRequest
from schemas.skills import MultiSkillDelayRequest, MultiSkillStaffingRequest
from schemas.staffing import StaffingRequest
from schemas.tandem import TandemWaitRequest
from schemas.team_shifts import MultiSkillShiftsRequest, NetworkShiftsRequest

QUESTIONS: tuple[type[Question], ...] = (
    StaffingRequest,
    ShiftsRequest,
    ShiftCoverRequest,
    VolumeForecastRequest,
    ReforecastRequest,
    IntradayRequest,
    ServiceLevelRiskRequest,
    CapacityRequest,
    DelayProfileRequest,
    DelayProbabilityRequest,
    MultiSkillDelayRequest,
    MultiSkillStaffingRequest,
    MultiSkillShiftsRequest,
    NetworkDelayRequest,
    NetworkStaffingRequest,
    NetworkShiftsRequest,
    PeakednessRequest,
    VarianceProfileRequest,
    PeakCongestionRequest,
    DepartureRateRequest,
    TandemWaitRequest,
)


def _most_specific_first() -> list[type[Answer]]:
    """Order the answers for a generated client, which takes the first one whose fields it finds."""

    def size(answer: type[Answer]) -> tuple[int, int]:
        fields = answer.model_fields.values()
        return sum(field.is_required() for field in fields), len(fields)

    return sorted((each.answer_schema for each in QUESTIONS), key=size, reverse=True)


if TYPE_CHECKING:
    AnyAnswer = Answer
else:
    AnyAnswer = TypeAliasType("AnyAnswer", reduce(or_, _most_specific_first()))
    """The answer of any computing route."""
