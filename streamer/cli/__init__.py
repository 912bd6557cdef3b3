"""The command line.

Each of COMMANDS is a function in the module of the same name, which imports anything slow only when it runs.
The other modules hold what several commands share.
"""

import importlib
import io
import shlex
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from streamer.cli.flags import as_flags
from streamer.cli.help import GroupedHelp
from streamer.feeds import Refusal
from streamer.monitoring.logs import start_logging
from streamer.settings.serving import ServingSettings
from streamer.support.errors import UserError
from streamer.support.garbage import collect_seldom
from streamer.support.text import printable

COMMANDS = (
    *("run", "send", "demo", "show", "plot", "report", "export", "view", "pool"),
    *("forget", "republish", "check", "simulate", "backtest", "fit", "cori"),
)
"""In the order of --help."""

app = typer.Typer(
    help="Real-time Rt and case forecasts from a stream of reports.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"rtstream {version('rtstream')}")
        raise typer.Exit


_VERSION = typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")


@app.callback()
def _start_logging(_version: Annotated[bool, _VERSION] = False) -> None:
    start_logging(ServingSettings())


for _name in COMMANDS:
    _command = getattr(importlib.import_module(f"{__name__}.{_name}"), _name)
    # Left to itself, Typer cuts the summary short at the terminal's edge, or at a full stop such as "al.".
    app.command(cls=GroupedHelp, short_help=(_command.__doc__ or "").partition("\n")[0])(_command)


def main() -> None:
    collect_seldom()
    if isinstance(sys.stdout, io.TextIOWrapper):  # A region's name may not exist in the locale's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except (UserError, OSError) as error:
        sys.exit(f"rtstream: {printable(str(error))}{_command_that_works(error)}")


def _command_that_works(error: Exception) -> str:
    """For a file that was refused: the user's own command, with the flags that were found to read it."""
    if not (isinstance(error, Refusal) and error.remedy):
        return ""
    # What follows "--" is never taken for a flag.
    end = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
    command = shlex.join(["rtstream", *sys.argv[1:end], *as_flags(error.remedy), *sys.argv[end:]])
    advice = "This reads it; check that each added flag is true of the file:"
    return f"{error.caution}\n{advice}\n  {printable(command)}"
