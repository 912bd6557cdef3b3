"""rtstream backtest"""

import csv
import logging
import sqlite3
from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Annotated, TextIO, get_args

import typer

from filter_state.data.measures import significant
from filter_state.outputs.scoring import Score, mean_score, overall_skill
from streamer.cli.columns import Column, as_printed, print_columns
from streamer.cli.flags import with_settings
from streamer.cli.options import REPORTS, input_path
from streamer.cli.output import opened
from streamer.feeds import batches
from streamer.offline.backtest import Backtest, Result
from streamer.offline.trials import HISTORY_NEEDED_DAYS, HISTORY_NEEDED_MONTHS, Period
from streamer.settings import Settings
from streamer.settings.estimation import RegionSettings
from streamer.settings.reading import ReadingSettings
from streamer.support.errors import UserError
from streamer.support.progress import progress_bar
from streamer.support.text import counted, spreadsheet_cell

_NEEDED: dict[Period, str] = {
    "week": f"{HISTORY_NEEDED_DAYS} days of reports, and then a week with no unknown day "
    "(write 0 for a day whose cases are in a later report)",
    "month": f"{HISTORY_NEEDED_MONTHS} monthly totals in a row, and then one more",
}
_POOLED_FIGURES = ("wis", "coverage_50", "coverage_95", "skill")

log = logging.getLogger(__name__)


@with_settings(RegionSettings, "workers", "pool", ReadingSettings)
def backtest(
    file: Annotated[str, REPORTS],
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV instead of a table.")] = False,
    *,
    settings: Settings,
) -> None:
    """Replay a file's past, and score its forecasts against what followed."""
    if settings.horizon < 7:
        raise UserError("a backtest scores totals of a week or more, so --horizon must be at least 7")
    results: dict[Period, list[Result]] = {}
    try:
        with closing(sqlite3.connect("")) as spool:
            job = Backtest(settings, spool, settings.pool)
            for batch in batches(input_path(file), settings):
                job.add(batch.items)
            if not (regions := job.regions()):
                raise job.rejections.nothing_usable()
            with progress_bar("Replaying") as show:
                for done, own in enumerate(job.results(), start=1):
                    show("Replaying", done, len(regions))
                    for result in own:
                        results.setdefault(job.period(result.region), []).append(result)
    except sqlite3.OperationalError as error:
        raise UserError(f"cannot keep the reports in the temporary folder: {error}") from None
    if not results:
        job.rejections.warn()
        needed = (_NEEDED[period] for period in get_args(Period) if period in map(job.period, regions))
        raise UserError(f"no forecast could be scored: that takes {', or '.join(needed)}")
    if as_csv:
        with opened(None, "CSV") as text:
            _write_csv(text, results, settings.pool)
    else:
        _print_tables(results, settings.pool)
    scored = {result.region for own in results.values() for result in own}
    _tell_caveats(job, left_out=len(regions) - len(scored))


def _write_csv(file: TextIO, results: Mapping[Period, Sequence[Result]], is_pooled: bool) -> None:
    writer = csv.writer(file, lineterminator="\n")
    columns = ["region", *(f"horizon_{each}s" for each in results), "forecasts", *Score._fields, "skill"]
    writer.writerow(columns + [f"pooled_{name}" for name in _POOLED_FIGURES if is_pooled])
    for period, own in results.items():
        for region, horizon, forecasts, score, pooled in own:
            horizons = [horizon if each == period else None for each in results]
            exact = [*score, score.skill, *(getattr(pooled, name) for name in _POOLED_FIGURES if pooled)]
            figures = [None if figure is None else _rounded(figure) for figure in exact]
            writer.writerow([spreadsheet_cell(region), *horizons, forecasts, *figures])


def _rounded(figure: float) -> float:
    """To four decimals or, for a figure as small as a rate per person, to four significant digits."""
    return round(figure, 4) if abs(figure) >= 0.1 else float(f"{figure:.4g}")


def _print_tables(results: Mapping[Period, Sequence[Result]], is_pooled: bool) -> None:
    for period, own in results.items():
        _print_table(own, period, is_pooled)
        print()
    baseline = " or ".join(f"last-{period}" for period in results)
    print("WIS is the weighted interval score, and lower is better.")
    print(f"Skill is the share of the {baseline} baseline's WIS that was saved.")


def _print_table(results: Sequence[Result], period: Period, is_pooled: bool) -> None:
    headings = ["region", f"{period}s ahead", "forecasts", "WIS", "baseline", "in 50%", "in 95%", "skill"]
    headings += ["pooled: WIS", "in 50%", "in 95%", "skill"] * is_pooled
    rows = [_row(result.region, [result]) for result in results]
    if len({result.region for result in results}) > 1:
        rows.append([""] * len(headings))
        for horizon in sorted({result.horizon for result in results}):
            rows.append(_row("All regions", [each for each in results if each.horizon == horizon]))
    columns = zip(headings, *rows, strict=True)
    print_columns(Column(heading, cells, is_numeric=heading != "region") for heading, *cells in columns)


def _row(name: str, results: Sequence[Result]) -> list[str]:
    """The cells for one region's result, or for several regions' at one horizon."""
    _, horizons, counts, own, pooled = zip(*results, strict=True)
    row = [as_printed(name), str(horizons[0]), f"{sum(counts):,}", *_figures(own, counts)]
    if pooled[0]:
        wis, _baseline, *rest = _figures(pooled, counts)
        row += [wis, *rest]
    return row


def _figures(scores: Sequence[Score], counts: Sequence[int]) -> list[str]:
    score, skill = mean_score(scores, counts), overall_skill(scores) if len(scores) > 1 else scores[0].skill
    return [
        *(significant(wis) if 0 < wis < 1 else f"{wis:,.1f}" for wis in (score.wis, score.baseline_wis)),
        f"{score.coverage_50:.0%}",
        f"{score.coverage_95:.0%}",
        "-" if skill is None else f"{skill:+.0%}",
    ]


def _tell_caveats(job: Backtest, left_out: int) -> None:
    job.rejections.warn()
    if job.unscored:
        unscored = counted(job.unscored, "forecast was", "forecasts were")
        log.warning("%s not scored, for unknown counts in the period or too few before it", unscored)
    if left_out:
        log.warning("regions with no forecast to score: %s", f"{left_out:,}")
    if job.regions_without_vintages:
        log.info("Without as_of, forecasts saw final counts. If counts get revised, live ones will do worse.")
