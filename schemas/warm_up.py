"""Run every compiled kernel once, so that no request or chunk waits for the compiler."""

import json

from busyhour.simulation.run import Chunk, Run
from schemas.catalogue import QUESTIONS, example_of
from schemas.delay import DelayProfileRequest
from schemas.load import MORNING, DepartureRateRequest, VarianceProfileRequest
from schemas.question import Json, Question
from schemas.tandem import TandemWaitRequest

_SERVICE = {"type": "exponential", "mean": 258}
_DAY = {"arrivals": {"profile": MORNING}, "service": _SERVICE}
_RAMP = {"type": "linear", "times": [0, 900], "rates": [0, 0.1]}
_EARMA = {"type": "earma", "beta": 0.5, "rho": 0.5}


def _parse(question: type[Question], body: Json) -> Question:
    return question.model_validate_json(json.dumps(body))


def warm_formulas() -> None:
    for question in QUESTIONS:
        _parse(question, example_of(question)).answer()
    _parse(DepartureRateRequest, {**_DAY, "servers": [50]}).answer()
    _parse(VarianceProfileRequest, {"arrivals": {"profile": _RAMP}, "service": _SERVICE}).answer()


def warm_simulator() -> None:
    for question in (
        _parse(DelayProfileRequest, {**_DAY, "servers": [50], "dependence": _EARMA}),
        _parse(VarianceProfileRequest, _DAY),
        _parse(
            TandemWaitRequest, {"arrivals": {"rate": 1e-3}, "stations": [{"service": _SERVICE}]}
        ),
    ):
        Run(question.experiment({"times": [900.0]})).simulate(Chunk(0, 1))
