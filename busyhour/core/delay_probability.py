"""Waiting at a constant arrival rate.

With n servers, an offered load a and its peakedness z (Pang and Whitt 2012, eqs. 34–35),

    P(W > 0) ≈ α(β / √z),    β = (n − a) / √n,    α(x) = 1 / (1 + x Φ(x) / φ(x)).

That limit is the method "halfin_whitt". The default also multiplies the variance by z, but in a
birth–death chain (`delay/chain.py`), which allows for few servers and for callers who hang up.
`delay/equilibrium.py` solves it, with the small fitted correction of `corrections/chain.py`.
`predict_steady` solves the method's row of the table in `delay/steady.py`, and simulates if needed.
Either way it returns a tally of customers, from which every measure follows.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated

from busyhour.arguments import Hint, checked
from busyhour.delay.steady import DelayMethod, as_modelled_by, effective_scenario, steady_state
from busyhour.errors import Caveat, require_choice
from busyhour.load.peakedness import conditional_peakedness
from busyhour.model.measures import Measures, ServiceLevel
from busyhour.model.scenario import Scenario
from busyhour.numerics.arrays import Floats
from busyhour.prediction import domain
from busyhour.prediction.prediction import Prediction
from busyhour.prediction.waiting import predict_steady
from busyhour.progress import Progress
from busyhour.result import recorded


@dataclass(frozen=True, repr=False)
class SteadyDelay(Prediction, Measures):
    offered_load: float
    peakedness: float
    stable: bool
    wait_quantiles: Floats | None = None
    """NaN where that share of callers is never reached."""


@checked
@recorded
def delay_probability(
    scenario: Scenario,
    servers: Annotated[float, Hint("66")],
    level: ServiceLevel | None = None,
    method: DelayMethod = "auto",
    *,
    quantiles: Annotated[Sequence[float] | None, Hint("[0.5, 0.9]")] = None,
    progress: Progress | None = None,
) -> SteadyDelay:
    """Predict every measure of waiting in the steady state.

    Under forecast error, each multiplier of the rate has its own steady state, and callers are
    averaged over them.

    Parameters
    ----------
    scenario : Scenario
        A queue with a constant arrival rate.
    servers : float
        The number of agents, which may be fractional.
    method : {"auto", "formula", "erlang_c", "erlang_a", "halfin_whitt", "hayward", "erlang_b"}
        "auto" allows for the whole scenario, by a formula where that is proven and otherwise by
        simulation. "formula" never simulates. The others are the classic formulas, and warn of what
        they ignore.
    quantiles : sequence of float, optional
        Shares of callers. The answer gives the times by which they have stopped waiting.
    progress : callable, optional
        As in `delay_profile`.

    Examples
    --------
    >>> import busyhour as bh
    >>> scenario = bh.Scenario(bh.Arrivals(bh.Constant(100 / 1800)), bh.Exponential(180))
    >>> round(bh.delay_probability(scenario, 14, bh.ServiceLevel(20)).service_level, 3)
    0.888
    """
    require_choice(method, DelayMethod)
    level = level or ServiceLevel()
    load = scenario.offered_load
    effective, unused = effective_scenario(method, scenario)
    effective.require_reserve_within(servers)
    found = predict_steady(effective, servers, level, method, progress, quantiles)
    measures = level.measures(found.total)
    if found.is_simulated and servers % 1:
        measures = _between_whole_numbers(measures, effective, servers, level)
    return SteadyDelay(
        **vars(measures),
        offered_load=load,
        peakedness=conditional_peakedness(scenario) + scenario.arrivals.forecast_cv**2 * load,
        stable=_is_stable(as_modelled_by(method, effective), servers, found.caveats),
        wait_quantiles=found.quantiles,
        method=found.method,
        warnings=(*unused, *found.caveats),
        half_width=found.half_width,
    )


def _is_stable(scenario: Scenario, servers: float, caveats: list[Caveat]) -> bool:
    """Tell whether the load is below the servers, or else enough callers leave for good."""
    load, slots = scenario.offered_load, servers * scenario.slots
    if load * scenario.joining_probability < slots:
        return True
    is_bounded = not scenario.lasting_share or load * scenario.lasting_share < slots
    return is_bounded and all(each.code != "endless_redials" for each in caveats)


def _between_whole_numbers(
    simulated: Measures, scenario: Scenario, servers: float, level: ServiceLevel
) -> Measures:
    """Hold a service level between the formula's for the whole numbers of servers on either side.

    Where those are proven, this keeps more agents from doing worse across the edge of the domain.
    """
    value = simulated.service_level
    for whole, bound in ((math.floor(servers), max), (math.ceil(servers), min)):
        tally, used, _ = steady_state(scenario, whole, level)
        proven = level.measures(tally).service_level
        unproven = domain.of_steady_state(scenario, whole, used, tally, level.threshold)
        if value and proven and not unproven:
            value = bound(value, proven)
    return replace(simulated, service_level=value)
