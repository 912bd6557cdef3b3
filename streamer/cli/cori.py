"""rtstream cori"""

import csv
import logging
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from filter_state.data.day import Day
from filter_state.kernels.compiler import Floats
from streamer.cli.flags import with_settings
from streamer.cli.options import REPORTS, input_path, number_option, output_option
from streamer.cli.output import opened
from streamer.settings import Settings
from streamer.settings.reading import ReadingSettings
from streamer.support.errors import UserError
from streamer.support.text import spreadsheet_cell

log = logging.getLogger(__name__)


@with_settings(ReadingSettings)
def cori(
    file: Annotated[str, REPORTS],
    tau: Annotated[int, number_option("The window, in days.", most=None)] = 7,
    si_mean: Annotated[float, typer.Option(help="The serial interval's mean, in days.")] = 5.5,
    si_sd: Annotated[float, typer.Option(help="The serial interval's standard deviation.")] = 2.5,
    prior_a: Annotated[float, typer.Option(help="The shape of Rt's gamma prior.")] = 1.0,
    prior_b: Annotated[float, typer.Option(help="Its scale.")] = 5.0,
    output: Annotated[Path | None, output_option()] = None,
    *,
    settings: Settings,
) -> None:
    """Print Rt by the method of Cori et al. (EpiEstim), as CSV."""
    from filter_state import cori_rt
    from streamer.offline.fitting.reading import read_regions

    regions = read_regions(input_path(file), settings)
    try:
        estimates = [
            cori_rt(_daily(days), tau, si_mean, si_sd, prior_a, prior_b) for days in regions.values()
        ]
    except ValueError as error:
        raise UserError(str(error)) from None
    with opened(output, "CSV") as stream:
        table = csv.writer(stream, lineterminator="\n")
        table.writerow(["region", "date", "cases", "rt_mean", "rt_lo", "rt_hi"])
        for (region, days), (_, *rt) in zip(regions.items(), estimates, strict=True):
            name = spreadsheet_cell(region)
            for day, *figures in zip(days, *rt, strict=True):
                if day.span:
                    table.writerow([name, day.date, *map(_cell, (day.reported, *figures))])
    if any(day.span > 1 for days in regions.values() for day in days):
        log.warning(
            "Totals of several days were spread evenly over them, which the intervals do not allow for."
        )


def _daily(days: Sequence[Day]) -> Floats:
    """The method needs a count for each day, so a total of several days is spread evenly over them."""
    incidence = np.full(len(days), np.nan)
    for end, day in enumerate(days, start=1):
        if day.span:
            incidence[end - day.span : end] = day.cases / day.span
    return incidence


def _cell(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.10g}"
