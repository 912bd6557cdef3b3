"""Arguments and flags that several commands have, other than settings."""

import datetime as dt
from pathlib import Path
from typing import Any

import typer

REPORTS = typer.Argument(help="A file of reports, or - for standard input.")
REGIONS = typer.Option(metavar="NAME", help="Only this region, with all its series. May be repeated.")
LABELS = typer.Option(metavar="FIELD=VALUE", help="Only the series with this label. May be repeated.")
SEASONS = typer.Option("--seasons", help="Lay the counts of earlier years behind these.")
PACE = typer.Option(min=0, max=86_400, metavar="SECONDS", help="The time to wait between days.")


def input_path(file: str) -> Path | None:
    """None stands for standard input."""
    return None if file == "-" else Path(file)


def output_option(help: str = "The file to write; by default standard output.") -> Any:
    return typer.Option("--output", "-o", metavar="FILE", help=help)


def number_option(help: str, least: int = 1, most: int | None = 1_000_000) -> Any:
    return typer.Option(min=least, max=most, metavar="N", help=help)


def date_option(help: str, *names: str) -> Any:
    return typer.Option(*names, parser=parse_date, metavar="YYYY-MM-DD", help=help)


def parse_date(text: str) -> dt.date:
    try:
        return dt.datetime.strptime(text, "%Y-%m-%d").date()
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date written YYYY-MM-DD") from None
