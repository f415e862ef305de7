"""The adjustment of each station's chain: the linear response, refined by a neural network.

A queue is not linear, least of all with few servers. The neural network sees the arrivals' excess
on several time scales, and the station that feeds this one most. Its output is taken relative to a
station that gets just the arrivals on whose shape it is solved, so exact cases stay exact.
"""

import math

import numpy as np

from busyhour.corrections import station as fitted
from busyhour.corrections.neural_network import Features, correction
from busyhour.delay.burstiness import NO_ADJUSTMENT, Correction
from busyhour.delay.network.node import Nodes
from busyhour.delay.network.traffic import arrival_rates
from busyhour.delay.network.variability import Spectra, relaxation_time, station_spectra
from busyhour.model.distribution import scv_feature
from busyhour.numerics.arrays import Floats, floats

# The excess is averaged around these multiples of the arrival rate, and of the inverse of the
# relaxation time, with normal weights of this standard deviation in the frequency's logarithm.
_PER_ARRIVAL = np.log([8, 2, 1 / 2, 1 / 8])
_PER_RELAXATION = np.log([16, 4, 1, 1 / 4])
_BAND_WIDTH = 0.6
_RETURN_BANDS = [1, 6]  # At twice the arrival rate, and at the inverse relaxation time.
_DENSITY_FLOOR = 0.1  # This keeps the logarithm of a spectral density finite for regular arrivals.
_NO_DEVIATION = 1e-9  # A smaller deviation is rounding.


def adjustments(nodes: Nodes) -> list[Correction]:
    """Find the burstiness once, at the forecast, from the rates that would hold without it."""
    [rates] = arrival_rates(nodes, floats(1), [NO_ADJUSTMENT] * len(nodes.stations))
    network = fitted.WEIGHTS.load()
    return [
        adjusted_by(each, correction(network, each.given, each.exact)) if each else NO_ADJUSTMENT
        for each in station_features(nodes, rates)
    ]


def adjusted_by(features: Features, output: Floats) -> Correction:
    """Refine the linear response's two factors by the network's output."""
    free, busy = np.exp(features.deviations[:2] + output[:2]).tolist()
    return Correction(free, busy, float(output[2]))


def station_features(nodes: Nodes, rates: Floats) -> list[Features | None]:
    """Describe each station, unless it needs no adjustment or its queue has no steady state."""
    if not nodes.routing.any():
        return [None] * len(rates)
    spectra = station_spectra(nodes, rates)
    features: list[Features | None] = []
    for index, (node, own) in enumerate(zip(nodes.stations, spectra, strict=True)):
        has_queue = node.servers and own.response.queued_share < 1
        deviations = _deviations(own) if has_queue else (0.0,)
        is_needed = max(map(abs, deviations)) > _NO_DEVIATION
        described = Features(_context(nodes, spectra, index), deviations) if is_needed else None
        features.append(described)
    return features


def _band_weights(spectra: Spectra) -> Floats:
    """Return a row of weights on the frequencies for each band."""
    response = spectra.response
    centres = np.append(
        math.log(response.rate) + _PER_ARRIVAL,
        _PER_RELAXATION - math.log(relaxation_time(response)),
    )
    logs = np.log(spectra.frequencies)
    weights = np.exp(-(((logs - centres.clip(logs[0], logs[-1])[:, None]) / _BAND_WIDTH) ** 2) / 2)
    return floats(weights / weights.sum(axis=1, keepdims=True))


def _deviations(spectra: Spectra) -> fitted.Deviations:
    factors = (
        spectra.free_factor(),
        spectra.busy_factor(),
        spectra.busy_factor(with_own_change=False),
    )
    densities = 1 + _band_weights(spectra) @ np.column_stack((spectra.arriving, spectra.assumed))
    arriving, assumed = (np.maximum(densities, 0) + _DENSITY_FLOOR).T
    logs = np.log(np.append(factors, arriving / assumed))
    # The error grows with a deviation of either sign, which a neural network learns poorly.
    sizes = np.sqrt([abs(logs[1]), np.mean(np.abs(logs[len(factors) :]))])
    return fitted.Deviations._make((*logs, *sizes * (np.abs(logs).max() > _NO_DEVIATION)))


def _context(nodes: Nodes, spectra: list[Spectra], index: int) -> fitted.Context:
    """Describe a station, the customers who come back to it, and the station that feeds it most."""
    node, own = nodes.stations[index], spectra[index]
    response = own.response
    servers = max(node.servers or 0, 1)
    load = response.rate * response.service_time
    arrivals = node.scenario.arrivals
    served = [each.response.rate * each.response.served for each in spectra]
    flows = nodes.routing[:, index] * served
    feeder = int(np.argmax(flows))
    feeding = spectra[feeder].response
    feeding_servers = nodes.stations[feeder].servers or math.inf
    # The feeder's time between departures while it is busy, over this station's.
    spacing = feeding.service_time / feeding_servers / (response.service_time / servers)
    service_scv, service_minimum = node.scenario.service.shape_features
    fast_returns, slow_returns = _band_weights(own)[_RETURN_BANDS] @ own.returns.real
    return fitted.Context(
        log_servers=math.log(servers),
        inverse_servers=1 / servers,
        spare_servers=math.asinh((servers - load) / math.sqrt(load)),
        utilization=math.tanh(math.log(load / servers)),
        delay_probability=response.delay_probability,
        log_relaxation_time=math.log(relaxation_time(response) / response.service_time),
        losses=math.sqrt(min(response.loss_rate * relaxation_time(response), 1)),
        service_scv=service_scv,
        service_minimum=service_minimum,
        arrival_variability=scv_feature(arrivals.variability),
        log_batch=math.log(arrivals.batch_size.mean),
        outside_share=node.external_rate / response.rate,
        return_probability=abs(own.returns[0]),
        fast_returns=fast_returns,
        slow_returns=slow_returns,
        feeder_share=flows[feeder] / response.rate,
        feeder_route=nodes.routing[feeder, index],
        feeds_itself=feeder == index,
        feeder_inverse_servers=1 / max(feeding_servers, 1),
        feeder_delay_probability=feeding.delay_probability,
        feeder_losses=math.sqrt(max(1 - feeding.served, 0)),
        feeder_spacing=math.tanh(2 * math.log(spacing + 0.1)),
        feeder_service_time=math.tanh(math.log(feeding.service_time / response.service_time) / 2),
        feeder_service_scv=math.log(nodes.stations[feeder].scenario.service.scv + 0.02),
    )
