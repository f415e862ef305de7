from .core.delay_probability import delay_probability
from .core.departure_rate import departure_rate
from .core.peakedness import peakedness
from .core.tandem_wait import tandem_wait
from .core.variance_profile import variance_profile
from .errors import InputError
from .files.calls import read_calls
from .files.forecasts import read_forecasts
from .files.reports import read_report
from .files.tables.options import FileOptions
from .files.tables.reading import FileError
from .fitting.backtest import backtest
from .fitting.calibrate import calibrate
from .fitting.days import DayChoice
from .fitting.fit import fit
from .forecasting.intraday import intraday
from .forecasting.reforecast import reforecast
from .forecasting.volume_forecast import volume_forecast
from .model.background import Background
from .model.batches import BatchSize, FixedSize, GeometricSize
from .model.by_interval import ByInterval
from .model.centre import Centre, Group, Skill
from .model.dependence import Correlations, MarshallOlkin, RandomlyRepeated, WithinBatch
from .model.distributions import (
    Deterministic,
    Empirical,
    Exponential,
    ExponentialMixture,
    Gamma,
    Hyperexponential,
    Lognormal,
    Triangular,
    Uniform,
    Weibull,
)
from .model.earma import Earma
from .model.forecast_error import ForecastCorrelation
from .model.measures import ServiceLevel
from .model.profiles import Constant, Intervals, Linear, Polynomial, Sinusoid
from .model.redial import Redial
from .model.routing import Queue, Route, no_arrivals
from .model.scenario import Arrivals, Scenario
from .model.shift_types import Break, ShiftType, Tour
from .model.wait_limits import Callback
from .planning.capacity import capacity
from .planning.centre.shifts import multi_skill_shifts
from .planning.centre.staffing import multi_skill_staffing
from .planning.risk import service_level_risk
from .planning.shifts.cover import shift_cover
from .planning.shifts.plan import shifts
from .planning.staffing import staffing
from .planning.targets import Targets
from .prediction.centre.delay import multi_skill_delay
from .prediction.delay_profile import delay_profile
from .prediction.peak_congestion import peak_congestion
from .prediction.wait_estimate import wait_estimate
from .simulation.experiments.achieved import SoFar
from .stations import Network, Station, network_delay, network_shifts, network_staffing
from .verification.simulate import simulate

__version__: str

__all__ = [
    "Arrivals",
    "Background",
    "BatchSize",
    "Break",
    "ByInterval",
    "Callback",
    "Centre",
    "Constant",
    "Correlations",
    "DayChoice",
    "Deterministic",
    "Earma",
    "Empirical",
    "Exponential",
    "ExponentialMixture",
    "FileError",
    "FileOptions",
    "FixedSize",
    "ForecastCorrelation",
    "Gamma",
    "GeometricSize",
    "Group",
    "Hyperexponential",
    "InputError",
    "Intervals",
    "Linear",
    "Lognormal",
    "MarshallOlkin",
    "Network",
    "Polynomial",
    "Queue",
    "RandomlyRepeated",
    "Redial",
    "Route",
    "Scenario",
    "ServiceLevel",
    "ShiftType",
    "Sinusoid",
    "Skill",
    "SoFar",
    "Station",
    "Targets",
    "Tour",
    "Triangular",
    "Uniform",
    "Weibull",
    "WithinBatch",
    "backtest",
    "calibrate",
    "capacity",
    "delay_probability",
    "delay_profile",
    "departure_rate",
    "fit",
    "intraday",
    "multi_skill_delay",
    "multi_skill_shifts",
    "multi_skill_staffing",
    "network_delay",
    "network_shifts",
    "network_staffing",
    "no_arrivals",
    "peak_congestion",
    "peakedness",
    "read_calls",
    "read_forecasts",
    "read_report",
    "reforecast",
    "service_level_risk",
    "shift_cover",
    "shifts",
    "simulate",
    "staffing",
    "tandem_wait",
    "variance_profile",
    "volume_forecast",
    "wait_estimate",
]
