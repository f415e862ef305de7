"""Random requests to every route that predicts, drawn from everything that the schemas accept."""

import math

import numpy as np

import busyhour as bh
from benchmarks.requests import Draws
from schemas.parts.scenario import Scenario

RULES = ("exclude_early_abandons", "count_early_abandons", "answered", "virtual")


class WideDraws(Draws):
    """Draws that add rare long calls, timeouts, sharp changes, and every option of a route.

    Half of the callers are plain, since most formulas are proven only near those.
    """

    highest_scv = 6
    patience_means = (0.1, 8)
    spare_servers = (-2, 0.4, 2.5)
    chance_of_lines = 0.15

    def times(self, mean, lowest_scv=0.1):
        if not self.chance(0.05):
            return super().times(mean, lowest_scv)
        rare, work = self.log_uniform(1e-3, 0.02), self.uniform(0.03, 0.15)
        means = [mean * (1 - work) / (1 - rare), mean * work / rare]
        return {"type": "exponential_mixture", "probabilities": [1 - rare, rare], "means": means}

    def callers(self):
        body = super().callers()
        if self.chance(0.5):
            service = self.times(1.0, lowest_scv=0.25)
            body = {"arrivals": {"forecast_cv": self.uniform(0.03, 0.25) * self.chance(0.4)}}
            body["service"] = service
        return body

    def load(self):
        return self.log_uniform(0.05, 1) if self.chance(0.06) else self.log_uniform(1, 300)

    def pool(self, body, load):
        body, agents = super().pool(body, load)
        if "patience" in body and self.chance(0.15):
            body["patience"] = {"type": "deterministic", "mean": self.log_uniform(0.1, 1.5)}
        return body, agents

    def level(self):
        """Return the fields that define the service level."""
        is_long = self.chance(0.1)
        fields = {"answer_within": self.log_uniform(*((0.4, 5) if is_long else (0.02, 0.4)))}
        if self.chance(0.2):
            fields["service_level_rule"] = self.choice(RULES)
        if self.chance(0.1):
            fields["short_abandon"] = self.uniform(0.005, 0.04)
        return fields

    def intervals(self, load, most=24):
        """Return intervals whose busiest has this load, at times with sharp changes."""
        count = round(self.log_uniform(3, most))
        length = self.log_uniform(0.5, 2) if self.chance(0.1) else self.log_uniform(2, 15)
        shape = np.exp(np.cumsum(self.random.normal(0, self.log_uniform(0.08, 0.8), count)))
        shape = np.maximum(shape / shape.max(), 0.03)
        if self.chance(0.1):
            shape[self.whole(1, count - 1)] = 0
        profile = {"type": "intervals", "length": length}
        profile["volumes"] = (load * length * shape).round(3).tolist()
        if self.chance(0.25):
            spread = self.log_uniform(0.03, 0.4)
            profile["handle_times"] = np.exp(self.random.normal(0, spread, count)).tolist()
        present = {"in_progress": round(load * shape[0] * self.uniform(0.5, 1))}
        backlog = {"backlog": round((1 + load * shape[0]) * self.log_uniform(0.1, 2))}
        openings = [{"periodic": True}, {"warm_start": True}, present, present | backlog]
        return profile | (self.choice(openings) if self.chance(0.4) else {})

    def profile(self, load):
        if self.chance(0.6):
            return super().profile(load)
        profile = self.intervals(load, most=8)
        span = profile["length"] * len(profile["volumes"])
        return profile, sorted(self.random.uniform(0.01 * span, span, 4).tolist())

    def day(self, most=24):
        """Return callers through a day of intervals, and a roster that roughly follows them."""
        load = self.load()
        body, agents = self.pool(self.callers(), load)
        arrivals = body["arrivals"]
        profile = arrivals["profile"] = self.intervals(load, most)
        count = len(profile["volumes"])
        if arrivals.get("forecast_cv") and self.chance(0.3):
            half_life = profile["length"] * self.log_uniform(1, 20)
            arrivals["forecast_correlation"] = {"half_life": half_life, "floor": self.uniform(0, 1)}
        if arrivals.get("forecast_cv") and self.chance(0.15):
            cvs = arrivals.pop("forecast_cv") * self.random.uniform(0.7, 1.4, count)
            profile["forecast_cvs"] = cvs.tolist()
        if "lines" in body:
            present = profile.get("in_progress", 0) + profile.get("backlog", 0)
            body["lines"] = max(body["lines"], present)
        shares = np.multiply(profile["volumes"], profile.get("handle_times", 1))
        shares /= load * profile["length"]
        factors = body.get("concurrency", [1])
        needed = load * factors[-1] / len(factors) / body.get("availability", 1)
        noise = self.random.normal(0, self.uniform(0, 0.7), count)
        roster = needed * shares + (agents - needed + noise * math.sqrt(needed)) * np.sqrt(shares)
        roster = np.maximum(roster.round(1) if self.chance(0.2) else np.ceil(roster), 1)
        return body, roster.tolist()

    def steady(self):
        """Return callers at a constant rate, and a number of agents."""
        load = self.load()
        body = self.callers()
        body["arrivals"]["rate"] = load
        return self.pool(body, load)

    def targets(self, body):
        targets = {"service_level": self.uniform(0.6, 0.95)}
        if self.chance(0.15):
            targets["max_occupancy"] = self.uniform(0.8, 0.95)
        if "patience" in body and self.chance(0.15):
            targets["max_abandon_probability"] = self.uniform(0.02, 0.1)
        if "profile" in body["arrivals"] and self.chance(0.25):
            targets["window"] = len(body["arrivals"]["profile"]["volumes"])
        return targets

    def network(self):
        """Return stations whose routes split and loop, at constant rates or through a day."""
        count = self.whole(2, 4)
        routing = np.zeros((count, count))
        for to in range(1, count):
            routing[self.whole(max(to - 2, 0), to - 1), to] = self.uniform(0.15, 0.5)
        routing[count - 1, self.whole(0, count - 1)] = self.uniform(0.05, 0.3) * self.chance(0.4)
        visits = np.linalg.solve(np.eye(count) - routing.T, np.eye(count)[0])
        load = self.log_uniform(0.5, 150)
        arrivals = self.stream() if self.chance(0.35) else {}
        rates = np.array([load])
        if self.chance(0.4):
            profile = arrivals["profile"] = self.intervals(load, most=12)
            profile.pop("handle_times", None)
            rates = np.array(profile["volumes"]) / profile["length"]
        else:
            arrivals["rate"] = load
        is_usual = self.chance(0.5)
        stations = []
        for index, row in enumerate(routing):
            mean = self.log_uniform(0.5, 3) if index else 1.0
            usual = {"type": "lognormal", "mean": mean, "scv": self.log_uniform(0.4, 2.5)}
            station = {"name": str(index), "service": usual if is_usual else self.times(mean)}
            station["routes"] = [
                {"to": str(to), "probability": share} for to, share in enumerate(row) if share
            ]
            stations.append(station)
            if index < count - 1 and self.chance(0.15):
                continue
            if is_impatient := self.chance(0.6):
                station["patience"] = self.times(self.log_uniform(0.3, 5), lowest_scv=0.3)
            loads = rates * visits[index] * mean
            spare = self.uniform(-0.5 if is_impatient else 0.6, 2) * np.sqrt(loads)
            station["servers"] = np.maximum(np.ceil(loads + spare), 1).tolist()
            station["answer_within"] = self.log_uniform(0.03, 0.4)
        stations[0]["arrivals"] = arrivals
        return {"stations": stations, "forecast_cv": self.uniform(0.03, 0.2) * self.chance(0.25)}


def _peakedness(draw):
    body = draw.callers()
    body["arrivals"]["rate"] = draw.load()
    return body


def _variance_profile(draw):
    body = draw.callers()
    body["arrivals"]["profile"], body["times"] = draw.profile(draw.load())
    return body


def _delay_probability(draw):
    body, agents = draw.steady()
    is_fractional = "lines" not in body and draw.chance(0.15)
    body["servers"] = agents + is_fractional * draw.uniform(0.1, 0.9)
    return body | draw.level() | ({"quantiles": [0.9]} if draw.chance(0.05) else {})


def _departure_rate(draw):
    load = draw.load()
    body, agents = draw.pool(draw.callers(), load) if draw.chance(0.7) else (draw.callers(), 0)
    arrivals = body["arrivals"]
    if draw.chance(0.6):
        arrivals["profile"], body["times"] = draw.profile(load)
    else:
        arrivals["rate"] = load
        if draw.chance(0.6):
            servers = draw.choice([1, 1, 1, 2, 5])
            service = draw.times(servers * draw.uniform(0.3, 0.9) / load)
            body["downstream"] = {"service": service, "servers": servers}
    profile = arrivals.get("profile", {})
    if "lines" in body:
        body["lines"] += profile.get("backlog", 0) + profile.get("in_progress", 0)
    volumes = np.array(profile.get("volumes", [1]))
    roster = np.ceil(agents * volumes / volumes.max()).astype(int).tolist()
    return body | ({"servers": roster} if agents else {})


def _tandem_wait(draw):
    has_teams = draw.chance(0.2)
    is_usual = draw.chance(0.4)
    stations = []
    for _ in range(draw.whole(7, 14) if draw.chance(0.08) else draw.whole(1, 6)):
        servers = draw.whole(1, 6) if has_teams else 1
        mean = servers * draw.uniform(0.15, 0.92)
        family = draw.choice(["gamma", "lognormal", "weibull"])
        usual = {"type": family, "mean": mean, "scv": draw.log_uniform(0.15, 10)}
        stations.append({"service": usual if is_usual else draw.times(mean), "servers": servers})
    return {"arrivals": draw.stream() | {"rate": 1.0}, "stations": stations}


def _delay_profile(draw):
    if draw.chance(0.1):
        load = draw.load()
        body, agents = draw.pool(draw.callers(), load)
        body["arrivals"]["profile"], body["times"] = Draws.profile(draw, load)
        return body | draw.level() | {"servers": [agents]}
    body, roster = draw.day()
    body |= draw.level() | {"servers": roster}
    if draw.chance(0.15):
        body["open"] = [True] * (len(roster) - 1) + [False]
    return body


def _peak_congestion(draw):
    load = draw.load()
    body, agents = draw.pool(draw.callers(), load)
    body["arrivals"]["profile"] = draw.profile(load)[0]
    for name in ("lines", "redial", "concurrency"):
        body.pop(name, None)
    return body | {"servers": max(agents, math.ceil(load))}


def _staffing(draw):
    body = (draw.steady() if draw.chance(0.4) else draw.day(most=12))[0]
    body.pop("lines", None)
    return body | draw.level() | {"targets": draw.targets(body)}


def _shifts(draw):
    body = draw.day(most=12)[0]
    body.pop("lines", None)
    length = body["arrivals"]["profile"]["length"]
    types = [{"name": f"{count}", "length": count * length} for count in (1, 3)]
    types[0]["cost"] = 1.5 * length
    body |= {"answer_within": draw.log_uniform(0.02, 0.4), "shift_types": types}
    return body | {"targets": draw.targets(body)}


def _capacity(draw):
    body, servers = draw.steady() if draw.chance(0.6) else draw.day(most=8)
    for name in ("lines", "background"):  # With these, even a few calls may miss the targets.
        body.pop(name, None)
    for name in ("backlog", "in_progress"):
        body["arrivals"].get("profile", {}).pop(name, None)
    body |= {"servers": np.atleast_1d(servers).tolist(), "targets": draw.targets(body)}
    return body | {"answer_within": draw.log_uniform(0.02, 0.4)}


def _network_staffing(draw):
    body = draw.network()
    for station in body["stations"]:
        if station.pop("servers", None):
            station["targets"] = {"service_level": draw.uniform(0.6, 0.95)}
    return body


def _multi_skill_delay(draw):
    """Return a centre that amounts to one pool, since any other is always simulated."""
    body, servers = draw.steady() if draw.chance(0.5) else draw.day(most=12)
    lines = body.pop("lines", None)
    body.pop("concurrency", None)
    body.pop("redial", None)
    queue = body | {"name": "calls", "answer_within": draw.log_uniform(0.02, 0.4)}
    team = {"name": "team", "skills": [{"queue": "calls"}]}
    team["servers"] = np.atleast_1d(servers).tolist()
    return {"queues": [queue], "groups": [team], "lines": lines}


BODIES = {
    "peakedness": _peakedness,
    "variance-profile": _variance_profile,
    "delay-probability": _delay_probability,
    "departure-rate": _departure_rate,
    "tandem-wait": _tandem_wait,
    "delay-profile": _delay_profile,
    "peak-congestion": _peak_congestion,
    "network-delay": WideDraws.network,
    "multi-skill-delay": _multi_skill_delay,
    "staffing": _staffing,
    "capacity": _capacity,
    "shifts": _shifts,
    "network-staffing": _network_staffing,
}
# The routes take these turns. The five core routes and /delay-profile get the most.
_TURNS = [*BODIES, *list(BODIES)[:6] * 3, *["delay-probability", "delay-profile"] * 4, "staffing"]


def request(seed, route=None):
    """Return a job's submission. Successive seeds take the routes in turn."""
    route = route or _TURNS[seed % len(_TURNS)]
    return {"kind": route, "request": BODIES[route](WideDraws(36, seed))}


def ordinary_day(seed):
    """Return Poisson calls with an scv of 0.5 to 2 and forecast error, staffed near their plan.

    Peaks are of 5 to 500 Erlangs, and time is in seconds.
    """
    draw = Draws(37, seed)
    length, handle_time = draw.choice([900, 1800]), draw.uniform(150, 600)
    hours = np.arange(0.5, draw.whole(8, 14) * 3600 // length) * length / 3600
    shape = draw.uniform(0.1, 0.3) + sum(
        height * np.exp(-(((hours / hours[-1] - draw.uniform(at, at + 0.2)) / 0.2) ** 2))
        for at, height in ((0.2, 1), (0.6, draw.uniform(0.5, 1)))
    )
    shape *= np.exp(draw.random.normal(0, draw.uniform(0, 0.08), len(shape)))
    volumes = draw.log_uniform(5, 500) * shape / shape.max() * length / handle_time
    scv = draw.log_uniform(0.5, 2)
    family = draw.choice(["gamma", "lognormal", "lognormal"] + ["hyperexponential"] * (scv > 1))
    profile = {"type": "intervals", "length": length, "volumes": volumes.round(1).tolist()}
    body = {
        "arrivals": {"profile": profile, "forecast_cv": draw.uniform(0.03, 0.2)},
        "service": {"type": family, "mean": handle_time, "scv": scv},
    }
    patience = {"type": "exponential", "mean": draw.log_uniform(90, 900)}
    lognormal = patience | {"type": "lognormal", "scv": draw.log_uniform(0.5, 2)}
    body["patience"] = draw.choice([None, patience, patience, lognormal])
    level = bh.ServiceLevel(draw.choice([10, 20, 20, 30, 60]))
    callers = Scenario.model_validate(body).scenario()
    agents = bh.staffing(
        callers, bh.Targets(draw.uniform(0.7, 0.9)), level, method="formula"
    ).agents
    noise = draw.random.normal(0, draw.uniform(0, 0.4), len(agents)) * np.sqrt(agents)
    body["servers"] = np.maximum(np.round(agents + noise), 1).tolist()
    return {"kind": "delay-profile", "request": body | {"answer_within": level.answer_within}}
