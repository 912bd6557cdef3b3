"""rtstream simulate"""

import csv
import datetime as dt
import time
from pathlib import Path
from typing import Annotated, Literal

import typer

from streamer.cli.options import PACE, date_option, number_option, output_option
from streamer.cli.output import opened
from streamer.messages.reports import EARLIEST_DATE
from streamer.offline.simulated_feed import Row, json_lines, simulated_days
from streamer.support.errors import UserError

_MOST_ROWS = 50_000_000
_FORMAT = typer.Option(help="By default jsonl for a .jsonl file, and otherwise csv.")


def simulate(
    regions: Annotated[int, number_option("How many regions.", most=100_000)] = 5,
    days: Annotated[int, number_option("How many days.", most=36_500)] = 150,
    end: Annotated[dt.date | None, date_option("The last date; by default yesterday.")] = None,
    seed: Annotated[int, number_option("The same seed and dates give the same feed.", 0, None)] = 0,
    format: Annotated[Literal["csv", "jsonl"] | None, _FORMAT] = None,
    pace: Annotated[float, PACE] = 0,
    output: Annotated[Path | None, output_option()] = None,
) -> None:
    """Write a simulated feed, with weekday cycles, reporting quirks and the true Rt."""
    last = end or dt.date.today() - dt.timedelta(days=1)
    if last > dt.date.today() + dt.timedelta(days=1) or last.toordinal() - days < EARLIEST_DATE.toordinal():
        raise UserError(f"--end: reports must be dated between {EARLIEST_DATE} and tomorrow")
    if regions * days > _MOST_ROWS:
        raise UserError(f"--regions times --days must be at most {_MOST_ROWS:,}")
    as_json = format == "jsonl" if format else bool(output and output.suffix.lower() == ".jsonl")
    with opened(output, "JSON lines" if as_json else "CSV", live=pace > 0) as file:
        table = csv.writer(file, lineterminator="\n")
        if not as_json:
            table.writerow(Row._fields)
        for day, rows in enumerate(simulated_days(regions, days, last, seed)):
            if day and pace > 0:
                time.sleep(pace)
            if as_json:
                file.write(json_lines(rows))
            else:
                table.writerows(rows)
            file.flush()
