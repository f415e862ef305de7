"""The random parts of requests. Time is in mean service times, or in mean gaps for a line."""

import copy
import math

import numpy as np

from busyhour.load.peakedness import conditional_peakedness
from schemas.parts.scenario import Scenario

_FAMILIES = {
    "exponential": 0.17,
    "uniform": 0.03,
    "triangular": 0.03,
    "deterministic": 0.08,
    "gamma": 0.17,
    "lognormal": 0.17,
    "weibull": 0.1,
    "hyperexponential": 0.12,
    "exponential_mixture": 0.06,
    "empirical": 0.07,
}


class Draws:
    """The parts of a request, each drawn from one stream of random numbers."""

    highest_scv = 4
    highest_correlation = 0.75
    largest_batch = 3
    patience_means = (0.3, 5)
    spare_servers = (-1, 0.4, 2.2)
    """These are standard deviations: the fewest, the fewest if nobody is lost, and the most."""
    chance_of_lines = 0.25
    chance_of_options = 0.25
    chance_of_nearly_constant = 0.1

    def __init__(self, *seed):
        self.random = np.random.default_rng(seed)

    def chance(self, probability):
        return bool(self.random.random() < probability)

    def uniform(self, low, high):
        return float(f"{self.random.uniform(low, high):.3g}")

    def log_uniform(self, low, high):
        return float(f"{math.exp(self.random.uniform(math.log(low), math.log(high))):.3g}")

    def whole(self, low, high):
        return int(self.random.integers(low, high + 1))

    def choice(self, options):
        return options[self.random.integers(len(options))]

    def shares(self, count):
        return self.random.dirichlet(np.full(count, 2.0)).tolist()

    def times(self, mean, lowest_scv=0.1):
        """Return a distribution of any family. A few with an scv are below `lowest_scv`."""
        family = str(self.random.choice(list(_FAMILIES), p=list(_FAMILIES.values())))
        if family == "exponential_mixture":
            shares = self.shares(self.whole(2, 3))
            means = np.exp(self.random.normal(0, 1, len(shares)))
            means *= mean / (means @ shares)
            return {"type": family, "probabilities": shares, "means": means.tolist()}
        if family == "empirical":
            samples = self.random.lognormal(0, self.uniform(0.3, 1.2), self.whole(4, 60))
            return {"type": family, "samples": (samples * mean / samples.mean()).tolist()}
        if family in ("uniform", "triangular"):
            corners = np.sort(self.random.random(2 + (family == "triangular")))
            corners[0] *= self.chance(0.5)
            names = ("min", "mode", "max")[:: 1 + (family == "uniform")]
            corners *= mean / corners.mean()
            return {"type": family, **dict(zip(names, corners.tolist(), strict=True))}
        if family in ("exponential", "deterministic"):
            return {"type": family, "mean": mean}
        if family == "hyperexponential":
            return {
                "type": family,
                "mean": mean,
                "scv": self.log_uniform(1.2, 1.5 * self.highest_scv),
            }
        is_nearly_constant = self.chance(self.chance_of_nearly_constant)
        scvs = (0.01, lowest_scv) if is_nearly_constant else (lowest_scv, self.highest_scv)
        return {"type": family, "mean": mean, "scv": self.log_uniform(*scvs)}

    def sizes(self):
        return self.choice(
            [
                {"type": "geometric", "mean": self.uniform(1.1, self.largest_batch)},
                {"type": "geometric", "mean": self.uniform(1.1, self.largest_batch)},
                {"type": "fixed", "size": self.whole(2, self.largest_batch + 1)},
                {
                    "type": "pmf",
                    "probabilities": self.shares(self.whole(2, self.largest_batch + 2)),
                },
            ]
        )

    def stream(self):
        """Return the fields of `arrivals` other than its rate."""
        arrivals = {}
        if self.chance(0.6):
            arrivals["interarrival"] = self.times(1.0)
            arrivals["interarrival"].pop("mean", None)
        if self.chance(0.1):
            arrivals["dependence"] = {"type": "rrs", "p": self.uniform(0.1, 0.6)}
        if self.chance(0.3):
            arrivals["batch_size"] = self.sizes()
        return arrivals

    def callers(self):
        """Return a scenario without its rate."""
        body = {"arrivals": self.stream(), "service": self.times(1.0)}
        if self.chance(0.15):
            body["arrivals"]["forecast_cv"] = self.uniform(0.03, 0.25)
        if not self.chance(0.4):
            return body
        kinds = ["rrs", "rrs", "runs", "earma", "correlations"]
        kinds += ["within_batch", "marshall_olkin"] * 2 * ("batch_size" in body["arrivals"])
        kind = self.choice(kinds)
        rho = self.uniform(0.1, self.highest_correlation)
        if kind in ("earma", "marshall_olkin"):
            body["service"] = {"type": "exponential", "mean": 1.0}
        body["dependence"] = {
            "rrs": {"type": "rrs", "p": rho},
            "runs": {"type": "rrs", "run_length": self.sizes()},
            "earma": {"type": "earma", "beta": self.uniform(0, 0.9), "rho": rho},
            "correlations": {"type": "correlations", "values": [rho / 2, rho / 4, rho / 8]},
            "within_batch": {"type": "within_batch", "rho": self.uniform(0.1, 1)},
            "marshall_olkin": {"type": "marshall_olkin", "rho": [rho]},
        }[kind]
        return body

    def profile(self, load):
        """Return a profile that peaks near this load, and some times within it."""
        kind = self.choice(["intervals", "intervals", "sinusoid", "linear", "polynomial"])
        span = self.log_uniform(6, 40)
        count = self.whole(3, 8)
        rates = load * np.exp(-np.abs(np.cumsum(self.random.normal(0, 0.4, count))))
        profile = {"type": kind}
        if kind == "intervals":
            profile |= {"length": span / count, "volumes": (rates * span / count).tolist()}
            profile |= self.choice([{}, {}, {"periodic": True}, {"warm_start": True}])
            if self.chance(0.25):
                profile["handle_times"] = self.random.uniform(0.85, 1.15, count).tolist()
        elif kind == "sinusoid":
            swing = self.uniform(0.1, 0.9)
            profile |= {"mean": load / (1 + swing), "amplitude": load * swing / (1 + swing)}
            profile |= {"period": span, "start_empty": self.chance(0.3)}
        elif kind == "linear":
            profile |= {"times": np.linspace(0, span, count).tolist(), "rates": rates.tolist()}
        else:  # This is a parabola that starts and ends at a fifth of its peak.
            coefficients = [load / 5, 3.2 * load / span, -3.2 * load / span**2]
            profile |= {"coefficients": coefficients, "start_empty": True}
        return profile, sorted(self.random.uniform(0.03 * span, span, 4).tolist())

    def pool(self, body, load):
        """Add how callers wait to a scenario, and return it with a number of agents."""
        steady = body | {"arrivals": body["arrivals"] | {"rate": load, "profile": None}}
        z = conditional_peakedness(Scenario.model_validate(steady).scenario())
        deviation = math.sqrt(load * max(z, 0.3))
        if self.chance(0.6):
            body["patience"] = self.times(self.log_uniform(*self.patience_means), lowest_scv=0.3)
        if self.chance(0.1):
            body["balking"] = self.uniform(0.02, 0.3)
        has_lines = self.chance(self.chance_of_lines)
        is_bounded = has_lines or "patience" in body
        fewest, fewest_unbounded, most = self.spare_servers
        slots = load + deviation * self.uniform(fewest if is_bounded else fewest_unbounded, most)
        if self.chance(0.1):
            body["availability"] = self.uniform(0.8, 0.98)
            slots /= body["availability"]
        factors = [1.0]
        if self.chance(0.07):
            slowdown = self.uniform(0, 0.4)
            factors = body["concurrency"] = [1 + slowdown * k for k in range(self.whole(2, 3))]
        agents = max(math.ceil(slots * factors[-1] / len(factors)), 1)
        if has_lines:
            room = self.choice([0, self.uniform(0, 1), self.uniform(1, 4)]) * deviation
            body["lines"] = agents * len(factors) + math.ceil(room)
        if is_bounded and self.chance(0.12):
            body["redial"] = {"after_abandon": self.uniform(0, 0.7)}
            body["redial"]["after_blocking"] = self.uniform(0, 0.7)
            if self.chance(0.6):
                body["redial"]["delay"] = self.times(self.log_uniform(1, 10))
        if self.chance(self.chance_of_options):
            body |= self.options(agents, deviation)
        return body, agents

    def options(self, agents, deviation):
        """Return one or more of a timeout, a callback and background work."""
        fields = {}
        while not fields:
            if self.chance(0.4):
                fields["max_wait"] = self.log_uniform(0.03, 2)
            if self.chance(0.4):
                after = fields.get("max_wait", 1) * self.choice([0, *[self.uniform(0, 0.9)] * 5])
                fields["callback"] = {"after": after, "probability": self.uniform(0.1, 1)}
            if self.chance(0.4):
                tasks = self.times(self.choice([1.0, *[self.log_uniform(0.3, 4)] * 3]))
                reserve = min(round(self.uniform(0, 2) * deviation), agents // 2)
                fields["background"] = {"service": tasks, "reserve": reserve}
        return fields


_SHARES = {
    "p",
    "balking",
    "after_abandon",
    "after_blocking",
    "availability",
    "floor",
    "probability",
}


def _numbers_in(part):
    """Yield each object or list in a request that holds a number, with the number's key."""
    for key, value in part.items() if isinstance(part, dict) else enumerate(part):
        if key in {"samples", "probabilities"} or isinstance(value, bool):
            continue
        if isinstance(value, int | float):
            yield part, key
        elif isinstance(value, dict | list):
            yield from [(part, key)] * (key == "volumes")
            yield from _numbers_in(value)


def mutated(body, random, spreads):
    """Return a copy in which up to three numbers have moved, each by one of these powers of ten.

    A list counts for as much as one number. Volumes may also move together.
    """
    body = copy.deepcopy(body)
    places = list(_numbers_in(body))
    weights = np.array([1 / len(owner) if isinstance(owner, list) else 1 for owner, _ in places])
    for place in random.choice(len(places), random.integers(1, 4), p=weights / weights.sum()):
        owner, key = places[place]
        value, factor = owner[key], 10 ** random.normal(0, random.choice(spreads))
        if isinstance(value, list):
            owner[key] = [each * factor**0.3 for each in value]
        else:
            moved = 1 - (1 - value) * factor if key in _SHARES else value * factor
            owner[key] = moved if value % 1 or key in {"mean", "rate"} else round(moved)
    return body
