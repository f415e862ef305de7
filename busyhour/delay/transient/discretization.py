"""The discretization of time and of forecast error, and the tolerance of the time steps."""

import math

import numpy as np
import scipy

from busyhour.delay.burstiness import MIN_SCALE_Z
from busyhour.delay.transient.state import NODE, SEGMENT
from busyhour.load.convolution import offered_load
from busyhour.load.kernels import heavy_traffic_peakedness
from busyhour.model.forecast_error import multipliers_at, normal_score_rule, normal_scores
from busyhour.model.profiles import Intervals
from busyhour.model.scenario import Scenario
from busyhour.numerics.arrays import Floats, Records, floats

# A tolerance bounds one step's local error in any P(N ≤ k). The chain forgets its past, so these
# errors do not pile up, and a service level's numerical error stays below the tolerance.
ROUGH = 4e-3  # About half the approximation's own mean error through a day.
FINE = 1e-3  # This takes twice as many steps, since their number grows as 1 / √tolerance.
EXACT = 4e-5  # This gives four digits, where the chain itself is exact.

# Up to these numbers of intervals, the EXACT and FINE tolerances take only milliseconds.
_MAX_INTERVALS_EXACT = 100
_MAX_INTERVALS_FINE = 350
# Above this load an interval costs more, since the pmf's width grows as the load's square root.
_REFERENCE_LOAD = 200

# The probability truncated in a step is this share of the tolerance. It must be far smaller than
# the local error, because it is lost at every step and always in the same direction.
_TRUNCATION_SHARE = 2.5e-3
_MAX_MULTIPLIERS = 41  # This bounds the cost of forecast error in very large centres.
_MAX_TOLERANCE_RATIO = 8  # At eight times ROUGH, steps are about as long as a segment anyway.
# The multipliers' spacing, in widths of the service level's fall. Abandonment softens that fall.
_SPACING_WITH_ABANDONMENT = 1.2
_SPACING_WITHOUT_ABANDONMENT = 0.9

_WARM_UP_SERVICE_TIMES = 8  # A warm start repeats a segment this long until it converges.
# A coarse grid is refined at these numbers of service times before each instant.
_REFINEMENT = floats([0.25, 1, 3])


def default_tolerance(scenario: Scenario) -> float:
    """Choose the finest tolerance that is cheap, and EXACT only where the chain is exact.

    Staffing and the delay profile both choose by this rule, so that their answers agree.
    """
    if scenario.arrivals.forecast_cv:
        return ROUGH
    profile = scenario.arrivals.profile
    count = len(profile.volumes) if isinstance(profile, Intervals) else _MAX_INTERVALS_EXACT / 2
    size = count * math.sqrt(max(scenario.peak_load / _REFERENCE_LOAD, 1))
    if size <= _MAX_INTERVALS_EXACT and scenario.is_markovian and not np.ptp(scenario.handle_times):
        return EXACT
    return FINE if size <= _MAX_INTERVALS_FINE else ROUGH


def multiplier_nodes(scenario: Scenario, threshold: float, tolerance: float) -> Records:
    """Return the quadrature over the rate's gamma multiplier, as an array of `NODE`.

    The service level falls from good to bad as the rate rises by a share of about √(z / a), for
    load a and peakedness z (Halfin and Whitt 1981), so the nodes lie about that far apart. A node
    of small weight w adds little to the average, so its tolerance is loosened by √(max w / w).
    """
    # A threshold of several service times averages over more customers, which steepens the fall.
    customers = max(scenario.peak_load, 1) * max(threshold / scenario.handle_times.mean(), 1)
    z = max(heavy_traffic_peakedness(scenario.shape), MIN_SCALE_Z)
    spacing = math.sqrt(z / customers)
    spacing *= _SPACING_WITH_ABANDONMENT if scenario.patience else _SPACING_WITHOUT_ABANDONMENT
    is_cyclic = scenario.arrivals.profile.cycle_length is not None
    if is_cyclic and not scenario.leaving and threshold > scenario.service.mean:
        # The fall is then a jump: a cycle just over capacity is unstable, one just under it is not.
        spacing = min(spacing, z / customers)
    spacing *= math.sqrt(tolerance / ROUGH)
    cv = scenario.arrivals.forecast_cv
    multipliers, weights = normal_score_rule(cv, spacing, _MAX_MULTIPLIERS)

    nodes = np.empty(len(multipliers), NODE)
    nodes["multiplier"] = multipliers
    nodes["weight"] = weights
    loosening = np.minimum(np.sqrt(weights.max() / weights), _MAX_TOLERANCE_RATIO)
    nodes["tolerance"] = tolerance * loosening
    nodes["truncation"] = _TRUNCATION_SHARE * nodes["tolerance"]
    nodes["z_score"] = -scipy.special.ndtri(nodes["truncation"])
    return nodes


def multipliers_through_time(scenario: Scenario, nodes: Records) -> tuple[Floats, float]:
    """Return the multipliers by node and step of time, and the length of a step.

    If the intervals have their own forecast errors, a node has the same normal score in them all.
    An interval's measures depend on its own multiplier, and hardly on those before it, so the
    formulas need not follow the error as it fades.
    """
    arrivals = scenario.arrivals
    if (cvs := arrivals.forecast_cvs) is None:
        return nodes["multiplier"][:, None].copy(), math.inf
    scores = normal_scores(arrivals.forecast_cv, nodes["multiplier"])
    distinct, order = np.unique(cvs, return_inverse=True)
    multipliers = multipliers_at(distinct, scores[:, None])
    multipliers /= nodes["weight"] @ multipliers
    return np.ascontiguousarray(multipliers[:, order]), float(arrivals.intervals.length)


def time_grid(scenario: Scenario, instants: Floats, first: float, last: float) -> Floats:
    """Return the boundaries of the segments, which include `first`, `last` and the instants.

    The grid begins when the system is empty. A profile that has neither a start nor a cycle is
    begun so early that the load has forgotten the empty start.
    """
    profile = scenario.arrivals.profile
    service = scenario.service
    start = float(instants.min(initial=first))
    if profile.origin > -math.inf:
        start = min(start, profile.origin)
    elif profile.cycle_length is None and not isinstance(profile, Intervals):
        start -= 2 * service.tail.effective_support(1e-4)
    grid = profile.time_grid(start, float(instants.max(initial=last)), service.mean_excess)
    if not isinstance(profile, Intervals) and np.diff(grid).max() > service.mean / 2:
        # Shorter segments before each instant make the rate there the true one.
        refinement = np.subtract.outer(instants, service.mean * _REFINEMENT)
        grid = np.union1d(grid, refinement[refinement > start])
    return np.union1d(grid, np.append(instants, [first, last]))


def segments_between(scenario: Scenario, grid: Floats) -> Records:
    """Return a `SEGMENT` between each two points of the grid, with the average rate there."""
    profile = scenario.arrivals.profile
    service = scenario.service
    starts, ends = grid[:-1], grid[1:]
    midpoints = (starts + ends) / 2
    rates = profile.rate(midpoints)
    if not isinstance(profile, Intervals):
        inset = (ends - starts) * 1e-9  # Simpson's rule must not see a jump at either end.
        rates = (profile.rate(starts + inset) + 4 * rates + profile.rate(ends - inset)) / 6
    segments = np.empty(len(midpoints), SEGMENT)
    segments["start"] = starts
    segments["end"] = ends
    segments["arrival_rate"] = np.maximum(rates, 0)
    segments["mean_service"] = profile.handle_time(midpoints, service.mean)
    segments["offered_load"] = offered_load(profile, service.shape.tail, service.mean, midpoints)
    return segments


def with_instants(segments: Records, instants: Floats) -> Records:
    """Insert a segment of length 0 at each instant, with the rates of the segment that follows."""
    positions = np.searchsorted(segments["start"], instants)
    points = segments[np.minimum(positions, len(segments) - 1)]
    points["start"] = points["end"] = instants
    return np.insert(segments, positions, points)


def warm_up_segment(scenario: Scenario) -> Records:
    """Return one segment that ends at time 0, with the rates of the first interval."""
    rate = scenario.arrivals.intervals.rates[0]
    mean_service = scenario.handle_times[0]
    start = -_WARM_UP_SERVICE_TIMES * mean_service
    return np.array([(start, 0, rate, mean_service, rate * mean_service)], SEGMENT)
