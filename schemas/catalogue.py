"""The list of computing requests. Each gets a route, a kind of job and a kind of simulation."""

from schemas.capacity import CapacityRequest
from schemas.delay import DelayProbabilityRequest, DelayProfileRequest, PeakCongestionRequest
from schemas.forecasting import ReforecastRequest, VolumeForecastRequest
from schemas.intraday import IntradayRequest
from schemas.load import DepartureRateRequest, PeakednessRequest, VarianceProfileRequest
from schemas.network import NetworkDelayRequest, NetworkStaffingRequest
from schemas.question import Question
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
