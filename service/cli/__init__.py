"""The `busyhour` command."""

import os
import sys

# Every matrix here is small, and a BLAS thread pool would only fight the workers for cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import typer
from pydantic import ValidationError

from busyhour.errors import InputError
from busyhour.files.tables.reading import FileError
from service.cli import fitting, operating, planning, printing
from service.cli.flag_groups import with_flag_groups
from service.cli.wording import in_flags

app = typer.Typer(
    help="Queueing approximations for call centres, checked by simulation.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
for command in (
    operating.serve,
    operating.worker,
    planning.staff,
    planning.predict,
    fitting.fit,
    fitting.calibrate,
    fitting.backtest,
    operating.openapi,
):
    app.command()(with_flag_groups(command))
app.command("compile")(operating.compile_kernels)


def main() -> None:
    try:
        app()
    except InputError as error:
        if isinstance(error, FileError):
            printing.show_reading(error.reading)
        sys.exit(printing.printable(f"error: {in_flags(error)}"))
    except ValidationError as error:
        faults = (
            f"BUSYHOUR_{str(fault['loc'][0]).upper()}: {fault['msg']}" for fault in error.errors()
        )
        sys.exit(f"error: {'; '.join(faults)}")
