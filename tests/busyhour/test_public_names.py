import busyhour

RELEASED = """
Arrivals BatchSize Constant Correlations DayChoice Deterministic Earma Empirical Exponential
ExponentialMixture FileError FileOptions FixedSize Gamma GeometricSize Hyperexponential
InputError Intervals
Linear Lognormal MarshallOlkin Polynomial RandomlyRepeated Scenario ServiceLevel Sinusoid Targets
Weibull WithinBatch backtest calibrate capacity delay_probability delay_profile
departure_rate fit peak_congestion peakedness read_calls read_forecasts read_report
staffing tandem_wait variance_profile
Break Centre Group Queue Redial ShiftType Skill multi_skill_delay multi_skill_staffing shifts
Network Route Station network_delay network_staffing no_arrivals
ForecastCorrelation SoFar intraday reforecast service_level_risk volume_forecast
Tour multi_skill_shifts network_shifts shift_cover simulate
ByInterval Background Callback Triangular Uniform wait_estimate
"""


def test_every_released_name_is_still_there_and_none_is_added_by_accident():
    assert sorted(busyhour.__all__) == sorted(RELEASED.split())
    assert all(callable(getattr(busyhour, name)) for name in busyhour.__all__)
