"""Forecasts of calls from their history. Times are in seconds.

One model of arrivals underlies it all. An interval's expected calls are the day's total
(`daily_totals.py`) times its share of the day (`intraday_pattern.py`). The true rate differs from
that by an error of which one part lasts and the rest fades (`ForecastCorrelation`).
`volume_forecast.py` estimates all of these, and `reforecast.py` conditions the error on the calls
that have come so far.
"""
