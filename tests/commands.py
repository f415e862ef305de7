"""Running a command in the tests' own process, which saves seconds of importing each time."""

import io
from contextlib import chdir, redirect_stderr, redirect_stdout
from subprocess import CompletedProcess
from unittest.mock import patch

from service.cli import main


def run(*arguments, cwd="."):
    words, out, err, status = ["busyhour", *map(str, arguments)], io.StringIO(), io.StringIO(), 0
    with patch("sys.argv", words), chdir(cwd), redirect_stdout(out), redirect_stderr(err):
        try:
            main()
        except SystemExit as ending:
            status = ending.code or 0
    if isinstance(status, str):
        return CompletedProcess(words, 1, out.getvalue(), f"{err.getvalue()}{status}\n")
    return CompletedProcess(words, status, out.getvalue(), err.getvalue())
