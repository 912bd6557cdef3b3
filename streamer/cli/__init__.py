"""The command line. Each command is one module, which imports anything slow only when it runs."""

import shlex
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from streamer.cli import (
    backtest,
    check,
    cori,
    demo,
    export,
    fit,
    forget,
    plot,
    pool,
    report,
    republish,
    run,
    send,
    show,
    simulate,
    view,
)
from streamer.cli.flags import as_flags
from streamer.cli.help import GroupedHelp
from streamer.feeds import Refusal
from streamer.monitoring.logs import start_logging
from streamer.settings.serving import ServingSettings
from streamer.support.errors import UserError
from streamer.support.garbage import collect_seldom
from streamer.support.text import printable

app = typer.Typer(
    help="Real-time Rt and case forecasts from a stream of daily reports.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"rtstream {version('rtstream')}")
        raise typer.Exit


_VERSION = typer.Option(
    "--version", callback=_print_version, is_eager=True, help="Show the version and exit."
)


@app.callback()
def _start_logging(_version: Annotated[bool, _VERSION] = False) -> None:
    start_logging(ServingSettings())


for _command in (
    run.run,
    send.send,
    demo.demo,
    show.show,
    plot.plot,
    report.report,
    export.export,
    view.view,
    pool.pool,
    forget.forget,
    republish.republish,
    check.check,
    simulate.simulate,
    backtest.backtest,
    fit.fit,
    cori.cori,
):
    app.command(cls=GroupedHelp)(_command)


def main() -> None:
    collect_seldom()
    try:
        app()
    except (UserError, OSError) as error:
        sys.exit(f"rtstream: {printable(str(error))}{_command_that_works(error)}")


def _command_that_works(error: Exception) -> str:
    if not (isinstance(error, Refusal) and error.remedy):
        return ""
    # What follows "--" is never taken for a flag.
    end = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
    command = shlex.join(["rtstream", *sys.argv[1:end], *as_flags(error.remedy), *sys.argv[end:]])
    return f"\nThis reads it; check that each added flag is true of the file:\n  {printable(command)}"
