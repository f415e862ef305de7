"""The commands that learn from a centre's records. They need no server."""

import json

import busyhour
from schemas.base import encode
from schemas.files import fit_json
from service.cli import inputs, printing
from service.cli import options as flag


def fit(
    file: flag.File,
    interval: flag.Interval = 1800,
    queue: flag.Queues = None,
    output: flag.Output = None,
    *,
    days: flag.Days,
    reading: flag.Reading,
) -> None:
    """Fit a scenario to a call log, and print it as JSON with its diagnostics."""
    log = inputs.calls_in(file, reading, queue or [])
    fitted = busyhour.fit(log, interval or 1800, days.choice())
    answer = json.loads(encode(fit_json(fitted)))
    printing.warn(answer["warnings"])
    printing.write(json.dumps(answer, indent=2) + "\n", output)


def backtest(
    file: flag.File,
    service_level: flag.Target = 0.8,
    answer_within: flag.AnswerWithin = 20,
    service_level_rule: flag.LevelRule = "offered",
    short_abandon: flag.ShortAbandon = 0,
    hold_out: flag.HoldOut = 0,
    seed: flag.Seed = 1,
    interval: flag.Interval = 1800,
    queue: flag.Queues = None,
    style: flag.ReportFormat = "table",
    *,
    days: flag.Days,
    reading: flag.Reading,
) -> None:
    """Fit a call log, staff it three ways, and replay its real calls through each plan."""
    targets = busyhour.Targets(service_level)
    level = busyhour.ServiceLevel(answer_within, service_level_rule, short_abandon)
    printing.progress("reading", 0)
    log = inputs.calls_in(file, reading, queue or [])
    result = busyhour.backtest(
        log,
        targets,
        level,
        interval=interval or 1800,
        choice=days.choice(),
        hold_out=hold_out,
        seed=seed,
        progress=printing.progress,
    )
    printing.warn([vars(caveat) for caveat in result.warnings])
    print(
        encode(result).decode()
        if style == "json"
        else printing.backtest_table(result, targets, level)
    )
