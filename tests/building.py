"""Short ways to build scenarios, and to simulate them."""

from dataclasses import replace

import pytest

import busyhour as bh
from busyhour.simulation.run import Run

UNIT = bh.Exponential(1)
WAIT_TOLERANCE = 0.1
"""A simulated wait has a half-width of at most 5%, so this is four standard errors."""


def scenario(rate, service=UNIT, dependence=None, patience=None, **arrivals):
    """`rate` is a number or a profile."""
    profile = bh.Constant(rate) if isinstance(rate, int | float) else rate
    return bh.Scenario(bh.Arrivals(profile, **arrivals), service, dependence, patience)


def station(name, rate, service, servers, patience=None, **routes):
    """`rate` is a number, a profile, or 0 for only transfers. The threshold is 0.1."""
    callers = scenario(rate, service) if rate else bh.Scenario(bh.no_arrivals(), service)
    roster = [servers] if isinstance(servers, int | float) else servers
    routes = [bh.Route(to, share) for to, share in routes.items()]
    return bh.Station(name, replace(callers, patience=patience), roster, 0.1, routes)


def simulated(experiment, customers=4e6, seed=1):
    """{metric or (metric, place): (estimate, half-width)}"""
    sums = Run(experiment, seed, 1e-6, int(max(customers, 30 * experiment.size))).complete()
    found = zip(experiment.metrics, *sums.estimates(experiment.metrics), strict=True)
    return {
        m.name if m.position is None else (m.name, m.position): (value, half)
        for m, value, half in found
    }


def agrees(value, interval, allowing=0.0):
    """Within four standard errors, plus the approximation's own stated error."""
    estimate, half_width = interval
    return abs(value - estimate) <= 2 * half_width + allowing


def codes(answer):
    return {caveat.code for caveat in answer.warnings}


def asked(read, *arguments, **options):
    """Return the question that a file reader raises."""
    with pytest.raises(bh.FileError) as refusal:
        read(*arguments, **options)
    return refusal.value.question


def after_one_answer(read, text, **options):
    """Return a file's reading, by the likeliest choice if it raises a question."""
    try:
        return read(text, **options)
    except bh.FileError as error:
        return read(text, layout=error.question.choices[0].layout)
