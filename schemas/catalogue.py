"""The list of computing requests. Each gets a route, a kind of job and a kind of simulation."""

from schemas.capacity import CapacityRequest
from schemas.delay import DelayProbabilityRequest, DelayProfileRequest, PeakCongestionRequest
from schemas.forecasting import ReforecastRequest, VolumeForecastRequest
from schemas.intraday import IntradayRequest
from schemas.load import DepartureRateRequest, PeakednessRequest, VarianceProfileRequest
from schemas.network import NetworkDelayRequest, NetworkStaffingRequest
from schemas.question import Json, Question
from schemas.risk import ServiceLevelRiskRequest
from schemas.shifts import ShiftsRequest
from schemas.skills import MultiSkillDelayRequest, MultiSkillStaffingRequest
from schemas.staffing import StaffingRequest
from schemas.tandem import TandemWaitRequest

QUESTIONS: tuple[type[Question], ...] = (
    StaffingRequest,
    ShiftsRequest,
    VolumeForecastRequest,
    ReforecastRequest,
    IntradayRequest,
    ServiceLevelRiskRequest,
    CapacityRequest,
    DelayProfileRequest,
    DelayProbabilityRequest,
    MultiSkillDelayRequest,
    MultiSkillStaffingRequest,
    NetworkDelayRequest,
    NetworkStaffingRequest,
    PeakednessRequest,
    VarianceProfileRequest,
    PeakCongestionRequest,
    DepartureRateRequest,
    TandemWaitRequest,
)


def example_of(question: type[Question]) -> Json:
    """Return the example body that the spec shows for a request."""
    body: Json = question.model_json_schema()["examples"][0]
    return body
