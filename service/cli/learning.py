"""What a history shows of its callers, which a plan for the days after it then uses."""

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import busyhour
from busyhour.errors import InputError, require
from busyhour.files.reports import Report
from busyhour.planning.assembly.assumed import learnt_in
from busyhour.planning.assembly.fits import Fit
from busyhour.planning.assembly.request import Inputs, scenario_from
from busyhour.planning.assembly.settings import Settings
from schemas.base import encode
from schemas.files.uploads import fit_json
from schemas.parts.scenario import Scenario
from schemas.question import Json
from service.cli import options as flag
from service.cli import printing
from service.cli.answers import validated
from service.cli.inputs import ForecastFlags
from service.cli.questions import read_asking


def pool_of(typed: Settings, fits: Sequence[Fit] = ()) -> tuple[busyhour.Scenario, Json]:
    """Return a scenario with the lines, redials and chat to calibrate with, and its JSON."""
    any_calls = replace(typed, defaults="textbook", calls=1, handle_time=1)
    scenario, _ = scenario_from(Inputs(settings=any_calls, fits=fits))
    return validated(Scenario, scenario).scenario(), scenario


def learnt_from(
    file: Path, given: Inputs, reading: flag.ReadingFlags, source: ForecastFlags
) -> Inputs:
    """Return the inputs with a calibration on their history, if it is a report."""
    typed, first = given.settings, given.demand[0]
    is_all_typed = typed.patience and typed.availability
    if given.fits or typed.is_textbook or is_all_typed or not first.has_outcomes:
        return given
    queue = None if source.add_queues or given.demand[1:] else first.queue
    queues = [queue] if queue else source.queue or []
    stated, _ = pool_of(typed)
    try:
        report = read_asking(file, partial(busyhour.read_report, queues=queues), reading.options())
        is_stated = isinstance(report, Report) and report.stated_threshold
        found = busyhour.calibrate(
            report,
            None if is_stated else typed.answer_within,
            typed.service_level_rule or "offered",
            choice=source.days(),
            hold_out=0,
            lines=stated.lines,
            redial=stated.redial,
            concurrency=stated.concurrency,
        )
        reason = f"they imply an availability of {found.scenario.availability:.0%}"
        require(found.diagnostics.is_plausible, "", f"{reason}, so see what calibrate says of them")
    except InputError as error:
        printing.note(f"Nothing was learnt from the history's outcomes: {error.reason}.", queue)
        return given
    answer = json.loads(encode(fit_json(found, "matched_totals")))
    fit = Fit(answer["scenario"] | {"service": None}, answer["unmeasured"])
    printing.show_caveats((each for each in found.warnings if each not in report.warnings), queue)
    if shown := learnt_in(fit, typed):
        printing.note(f"Learnt from the history: {'; '.join(shown)}.", queue)
    return replace(given, fits=[fit])
