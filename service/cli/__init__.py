"""The `busyhour` command. Only the module of the command that is run is imported."""

import gc
import io
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

import busyhour
from service.cli.flag_groups import with_flag_groups
from service.cli.interrupt import exit_at_once_on_interrupt

# Each command's function, and its line in the list of commands.
COMMANDS = {
    "serve": ("service_commands.serve", "Run the API and the planner's page."),
    "worker": ("service_commands.worker", "Run one worker for jobs."),
    "ask": ("ask.ask", "Answer any route's request, without a server."),
    "forecast": ("forecasting.forecast", "Next week's calls, from their history."),
    "staff": ("planning.staff", "The fewest agents that meet the targets."),
    "predict": ("planning.predict", "What a roster will deliver."),
    "shifts": ("planning.shifts", "The cheapest shifts, with their breaks."),
    "reforecast": ("forecasting.reforecast", "Plan the rest of today, from the calls so far."),
    "fit": ("fitting.fit", "Fit a scenario to a call log."),
    "calibrate": ("fitting.calibrate", "Fit a scenario to what the centre achieved."),
    "backtest": ("backtest.backtest", "Replay real calls through three methods' plans."),
    "openapi": ("service_commands.openapi", "Print the OpenAPI spec."),
    "compile": (
        "service_commands.compile_kernels",
        "Compile the formulas ahead of the first start.",
    ),
}


def _print_version(is_wanted: bool) -> None:
    if is_wanted:
        print(f"busyhour {busyhour.__version__}")
        raise typer.Exit


def _common_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Take the options that come before any command."""


def application(*loaded: str) -> typer.Typer:
    """Return the Typer application, with the `loaded` commands in full and the rest listed."""
    app = typer.Typer(
        help="Queueing approximations for call centres, checked by simulation.",
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
    )
    app.callback()(_common_options)
    for name, (place, summary) in COMMANDS.items():
        module, function = place.split(".")
        if name in loaded:
            command = getattr(import_module(f"service.cli.{module}"), function)
            app.command(name, short_help=summary)(with_flag_groups(command))
        else:
            app.command(name, help=summary)(lambda: None)
    return app


def main() -> None:
    # Every matrix here is small, and a BLAS thread pool would only fight the workers for cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    if not (named := [word for word in sys.argv[1:3] if word in COMMANDS][:1]):
        application()()
        return
    with exit_at_once_on_interrupt():
        # Imports make many objects and little garbage. Collecting among them, now or at exit, would
        # take a sixth of a short command's time.
        gc.disable()
        from service.cli.error_exit import exit_on_input_error

        command = application(*named)
        gc.freeze()
        gc.enable()
        with exit_on_input_error():
            command()
