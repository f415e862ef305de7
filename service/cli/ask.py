"""The command that answers any route's request, without a server."""

import difflib
import json
import sys
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from busyhour.errors import InputError, require
from busyhour.reports.contents import Contents
from busyhour.reports.planner.clock import Clock
from busyhour.reports.text import contents_text, printable
from busyhour.verification.simulate import run_for
from schemas.base import Schema
from schemas.catalogue import BY_KIND
from schemas.faults import InvalidError, parse
from schemas.files.assembly import AssembleRequest
from schemas.files.calibration import CalibrateQuery
from schemas.files.schedule import ScheduleQuery
from schemas.files.uploads import FileQuery, FitQuery, ForecastQuery
from schemas.files.workbook import Answered, WorkbookRequest
from schemas.jobs.batch import BatchRequest
from schemas.jobs.simulations import result_of
from schemas.question import Json, Question, example_of
from service.batches import answer_here
from service.cli import options as flag
from service.cli import printing
from service.cli.output import write
from service.cli.subprocess_reader import read_in_subprocess

_BODIES: dict[str, type[Schema]] = {
    **BY_KIND,
    "batch": BatchRequest,
    "workbook": WorkbookRequest,
    "assemble": AssembleRequest,
    "report": Answered,
}
_UPLOADS: dict[str, type[FileQuery]] = {
    "forecast": ForecastQuery,
    "fit": FitQuery,
    "calibrate": CalibrateQuery,
    "schedule": ScheduleQuery,
}

_Style = Literal["table", "json", "csv"]
_STYLE_OF_SUFFIX: dict[str, _Style] = {".json": "json", ".csv": "csv"}


def ask(
    route: Annotated[str, Argument(help="Such as delay-probability.", metavar="ROUTE")],
    file: Annotated[
        Path | None,
        Argument(
            help="Its request, or - for standard input. Without it, an example is printed.",
            exists=True,
            dir_okay=False,
            allow_dash=True,
            metavar="[FILE]",
        ),
    ] = None,
    style: Annotated[
        _Style | None,
        Option(
            "--format", help="By default a table, or as --output ends. json is the route's own."
        ),
    ] = None,
    simulate: Annotated[bool, Option("--simulate", help="Also check it by simulation.")] = False,
    precision: Annotated[
        float, Option(min=1e-6, max=1, help="The simulation's relative half-width.")
    ] = 0.02,
    seed: Annotated[int, Option(min=0, help="The simulation's seed.")] = 1,
    output: flag.Output = None,
) -> None:
    """Answer any route's request without a server. Routes that read files, and batch, give JSON."""
    route = _known(route.strip("/").replace("_", "-"))
    kind = _BODIES.get(route)
    style = style or _STYLE_OF_SUFFIX.get(output.suffix.lower() if output else "", "table")
    can_simulate = kind and issubclass(kind, Question) and kind.has_experiment
    require(can_simulate or not simulate, "--simulate", f"/{route} has nothing to simulate")
    has_sheet = kind and issubclass(kind, Question) and kind.has_sheet and not simulate
    require(has_sheet or style != "csv", "--format", "this answer has no CSV: use table or json")
    if kind is None:
        path = Path("/dev/stdin") if str(file) == "-" else file
        if path is None:
            raise InputError("FILE", f"is needed: give the file for /{route} to read")
        return write(read_in_subprocess(path, _UPLOADS[route]().answer).decode() + "\n", output)
    if file is None:
        require(not simulate, "FILE", "is needed to simulate: give one, or - for standard input")
        print("note: This is an example. Give FILE, or -, for an answer.", file=sys.stderr)
        return write(json.dumps(example_of(kind), indent=2) + "\n", output)
    require(sys.stdin or str(file) != "-", "FILE", "is standard input, which is closed")
    body = sys.stdin.buffer.read() if str(file) == "-" else file.read_bytes()
    if kind is WorkbookRequest:
        require(output, "--output", "is needed for a workbook: give a name that ends in .xlsx")
    content: str | bytes
    try:
        if issubclass(kind, Question):
            content = _answer(parse(kind, body), style, (seed, precision) if simulate else None)
        elif kind is WorkbookRequest:
            content = parse(kind, body).workbook()
        elif kind is AssembleRequest:
            content = parse(kind, body).answer().decode() + "\n"
        elif kind is Answered:
            content = parse(kind, body).tables().decode() + "\n"
        else:
            content = answer_here(body).decode() + "\n"
    except InvalidError as error:
        faults = [": ".join(filter(None, (".".join(f.loc), f.message))) for f in error.faults]
    except InputError as error:  # The request has the API's names, and not those of flags.
        faults = [str(error)]
    else:
        return write(content, output)
    lines = [printable(f"error: {fault}") for fault in faults]
    sys.exit("\n".join([*lines, f"For an example of a request, run: busyhour ask {route}"]))


def _known(route: str) -> str:
    routes = [*_BODIES, *_UPLOADS]
    close = difflib.get_close_matches(route, routes, 1)
    advice = f"did you mean {close[0]}?" if close else f"use one of {', '.join(routes)}"
    if route == "simulations":
        advice = "name the route to check, and add --simulate"
    require(route in routes, "ROUTE", f"cannot be {route!r}: {advice}")
    return route


def _answer(question: Question, style: _Style, check: tuple[int, float] | None) -> str:
    """Return the answer in this style, with its simulation if a seed and a precision are given."""
    answer: Json = json.loads(question.answer(printing.ProgressPrinter("solving")))
    simulation = None
    if check:
        run = run_for(question.experiment(answer), answer, *check)
        sums = run.complete(printing.ProgressPrinter("simulating"))
        simulation = json.loads(result_of(run, sums, answer))
    if style == "json":
        return json.dumps(answer | ({"simulation": simulation} if simulation else {})) + "\n"
    for caveat in answer["warnings"]:
        print(printable(f"note: {caveat['message']}"), file=sys.stderr)
    if style == "csv":
        return question.sheet(answer)
    profile = getattr(getattr(question, "arrivals", None), "profile", None)
    if (
        "times" in answer
        and "arrivals" not in answer
        and (start := getattr(profile, "start", None))
    ):
        answer["times"] = list(map(Clock(1, start).label, answer["times"]))
    return "\n".join(contents_text(Contents(each)) for each in (answer, simulation) if each)
