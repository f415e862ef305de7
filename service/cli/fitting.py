"""The commands that fit a scenario to a centre's records. They need no server."""

import json
import sys
from functools import partial
from pathlib import Path
from typing import Annotated

import busyhour
from busyhour.errors import within
from busyhour.files.interval_rows import DEFAULT_INTERVAL
from busyhour.model.measures import Rule
from busyhour.reports.planner.calibration import calibration_report
from busyhour.reports.table import BY_DAY
from busyhour.reports.text import figures_text, table_text
from busyhour.reports.workbook import write_workbook
from schemas.base import encode
from schemas.files.uploads import fit_json
from schemas.parts.scenario import Scenario
from schemas.question import Json
from service.cli import inputs, printing
from service.cli import options as flag
from service.cli.answers import validated
from service.cli.learning import pool_of
from service.cli.output import write
from service.cli.questions import read_asking
from service.cli.scenario_flags import PoolFlags, settings_of


def fit(
    file: flag.File,
    interval: flag.Interval = DEFAULT_INTERVAL,
    queue: flag.Queues = None,
    output: flag.Output = None,
    *,
    days: flag.DayFlags,
    reading: flag.ReadingFlags,
) -> None:
    """Fit a scenario to a call log, and print it as JSON with its diagnostics."""
    log = inputs.read_call_log(file, reading, queue or [])
    fitted = busyhour.fit(log, interval or DEFAULT_INTERVAL, days.choice())
    answer = json.loads(encode(fit_json(fitted)))
    printing.warn(answer["warnings"])
    write(json.dumps(answer, indent=2) + "\n", output)


def calibrate(
    file: flag.File,
    answer_within: Annotated[
        float | None,
        flag.option("Report", "Its service level's threshold; by default its heading's, or 20."),
    ] = None,
    service_level_rule: Annotated[
        Rule, flag.option("Report", "How it counts callers who hang up.")
    ] = "offered",
    scenario: Annotated[
        Path | None,
        flag.option(
            "Report",
            "The JSON that `busyhour fit` printed, for what a report cannot show.",
            exists=True,
            dir_okay=False,
        ),
    ] = None,
    hold_out: Annotated[
        int | None,
        flag.option("Choosing", "The last days to predict unseen; by default a quarter."),
    ] = None,
    interval: flag.Interval = DEFAULT_INTERVAL,
    queue: flag.Queues = None,
    output: flag.Output = None,
    *,
    pool: PoolFlags,
    days: flag.DayFlags,
    reading: flag.ReadingFlags,
) -> None:
    """Fit a scenario to what an interval report says was achieved, as JSON or a workbook."""
    fits = inputs.saved_fits(scenario)
    saved = fits[0].scenario if fits else None
    with within("scenario"):
        known = validated(Scenario, saved).scenario() if saved else None
    stated, typed = pool_of(settings_of(pool), fits)
    reader = partial(busyhour.read_report, queues=queue or [], answer_within=answer_within)
    report = read_asking(file, reader, reading.options())
    inputs.report_reading(report.reading, reading.save_layout)
    found = busyhour.calibrate(
        report,
        answer_within,
        service_level_rule,
        choice=days.choice(),
        interval=interval or DEFAULT_INTERVAL,
        known=known,
        hold_out=hold_out,
        lines=stated.lines,
        redial=stated.redial,
        concurrency=stated.concurrency,
    )
    answer = json.loads(encode(fit_json(found, "matched_totals")))
    if saved:
        answer["scenario"] = _with_shapes_of(
            saved | {"redial": typed.get("redial")}, answer["scenario"]
        )
    printing.warn(answer["warnings"])
    shown = calibration_report(answer)
    text = [*map(table_text, filter(None, [shown.tables.get(BY_DAY)])), figures_text(shown.totals)]
    print("\n".join(text), end="", file=sys.stdout if output else sys.stderr)
    if output and output.suffix.lower() == ".xlsx":
        write(write_workbook([shown]), output)
    else:
        write(json.dumps(answer, indent=2) + "\n", output)


def _with_shapes_of(saved: Json, calibrated: Json) -> Json:
    """Return the calibrated scenario with the saved one's distributions and dependence.

    They are copied as they were saved, since a fitted scenario's JSON cannot express them all.
    """
    shapes = {
        name: saved["arrivals"].get(name) for name in ("interarrival", "batch_size", "dependence")
    }
    mean = {"mean": calibrated["service"]["mean"]} if "mean" in saved["service"] else {}
    return calibrated | {
        "arrivals": calibrated["arrivals"] | shapes,
        "service": saved["service"] | mean,
        "dependence": saved.get("dependence"),
        "redial": saved.get("redial"),
    }
