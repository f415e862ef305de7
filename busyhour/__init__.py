"""Queueing approximations for call centres.

The names listed here are the library's public interface. Every submodule is internal.
"""

from busyhour.delay.departures import departure_rate
from busyhour.delay.network.answer import network_delay
from busyhour.delay.peak import peak_congestion
from busyhour.delay.profile import delay_profile
from busyhour.delay.series import tandem_wait
from busyhour.delay.steady import delay_probability
from busyhour.errors import InputError
from busyhour.files.calls import read_calls
from busyhour.files.forecasts import read_forecasts
from busyhour.files.reports import read_report
from busyhour.files.tables.options import FileOptions
from busyhour.fitting.backtest import backtest
from busyhour.fitting.calibrate import calibrate
from busyhour.fitting.days import DayChoice
from busyhour.fitting.fit import fit
from busyhour.forecasting.intraday import intraday
from busyhour.forecasting.reforecast import reforecast
from busyhour.forecasting.volume_forecast import volume_forecast
from busyhour.load.peakedness import peakedness
from busyhour.load.variance_profile import variance_profile
from busyhour.model.batches import BatchSize, FixedSize, GeometricSize
from busyhour.model.dependence import Correlations, MarshallOlkin, RandomlyRepeated, WithinBatch
from busyhour.model.distributions import (
    Deterministic,
    Empirical,
    Exponential,
    ExponentialMixture,
    Gamma,
    Hyperexponential,
    Lognormal,
    Weibull,
)
from busyhour.model.earma import Earma
from busyhour.model.forecast_error import ForecastCorrelation
from busyhour.model.measures import ServiceLevel
from busyhour.model.network import Network, Station
from busyhour.model.profiles import Constant, Intervals, Linear, Polynomial, Sinusoid
from busyhour.model.redial import Redial
from busyhour.model.routing import Route, no_arrivals
from busyhour.model.scenario import Arrivals, Scenario
from busyhour.model.shift_types import Break, ShiftType, Tour
from busyhour.model.skills import Centre, Group, Queue, Skill
from busyhour.planning.capacity import capacity
from busyhour.planning.network import network_staffing
from busyhour.planning.risk import service_level_risk
from busyhour.planning.shifts.cover import shift_cover
from busyhour.planning.shifts.plan import shifts
from busyhour.planning.shifts.teams import multi_skill_shifts, network_shifts
from busyhour.planning.skills.delay import multi_skill_delay
from busyhour.planning.skills.staffing import multi_skill_staffing
from busyhour.planning.staffing import staffing
from busyhour.planning.targets import Targets
from busyhour.simulation.experiments.achieved import SoFar

__all__ = [
    "Arrivals",
    "BatchSize",
    "Break",
    "Centre",
    "Constant",
    "Correlations",
    "DayChoice",
    "Deterministic",
    "Earma",
    "Empirical",
    "Exponential",
    "ExponentialMixture",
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
    "staffing",
    "tandem_wait",
    "variance_profile",
    "volume_forecast",
]
