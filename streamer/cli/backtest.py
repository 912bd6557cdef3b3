"""rtstream backtest"""

import csv
import logging
import sqlite3
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from typing import Annotated, get_args

import typer

from filter_state.data.measures import significant
from filter_state.outputs.scoring import Score, mean_score, overall_skill
from streamer.cli.flags import input_path, with_settings
from streamer.feeds import batches
from streamer.offline.backtest import HISTORY_NEEDED_DAYS, HISTORY_NEEDED_MONTHS, Backtest, Period, Result
from streamer.settings import Settings
from streamer.settings.estimation import RegionSettings
from streamer.settings.reading import ReadingSettings
from streamer.support.errors import UserError
from streamer.support.text import printable, spreadsheet_cell

_NEEDED: dict[Period, str] = {
    "week": f"{HISTORY_NEEDED_DAYS} days of reports, and then a week with no unknown day "
    "(write 0 for a day whose cases are in a later report)",
    "month": f"{HISTORY_NEEDED_MONTHS} monthly totals in a row, and then one more",
}
_POOLED_FIGURES = ("wis", "coverage_50", "coverage_95", "skill")

log = logging.getLogger(__name__)


@with_settings(RegionSettings, "workers", "pool", ReadingSettings)
def backtest(
    file: Annotated[str, typer.Argument(help="A file of reports, or - for standard input.")],
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV instead of a table.")] = False,
    *,
    settings: Settings,
) -> None:
    """Replay a file's past, and score its forecasts against what followed."""
    if settings.horizon < 7:
        raise UserError("a backtest scores totals of a week or more, so --horizon must be at least 7")
    try:
        with closing(sqlite3.connect("")) as spool:
            job = Backtest(settings, spool, settings.pool)
            for batch in batches(input_path(file), settings):
                job.add(batch.items)
            if not (regions := job.regions()):
                raise UserError(f"no report could be used: {_rejections(job)}")
            by_region = list(_with_progress(job.results(), len(regions)))
    except sqlite3.OperationalError as error:
        raise UserError(f"cannot keep the reports in the temporary folder: {error}") from None
    results: dict[Period, list[Result]] = {}
    for result in (result for own in by_region for result in own):
        results.setdefault(job.period(result.region), []).append(result)
    if not results:
        _tell_rejections(job)
        needed = (_NEEDED[period] for period in get_args(Period) if period in map(job.period, regions))
        raise UserError(f"no forecast could be scored: that takes {', or '.join(needed)}")
    (_print_csv if as_csv else _print_tables)(results, settings.pool)
    _tell_caveats(job, left_out=by_region.count([]))


def _with_progress(by_region: Iterable[list[Result]], regions: int) -> Iterable[list[Result]]:
    if not sys.stderr.isatty():
        return by_region
    from rich.console import Console
    from rich.progress import track

    return track(by_region, "Replaying", total=regions, console=Console(stderr=True), transient=True)


def _print_csv(results: Mapping[Period, Sequence[Result]], is_pooled: bool) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    columns = ["region", *(f"horizon_{each}s" for each in results), "forecasts", *Score._fields, "skill"]
    writer.writerow(columns + [f"pooled_{name}" for name in _POOLED_FIGURES if is_pooled])
    for period, own in results.items():
        for region, horizon, forecasts, score, pooled in own:
            horizons = [horizon if each == period else None for each in results]
            exact = [*score, score.skill, *(getattr(pooled, name) for name in _POOLED_FIGURES if pooled)]
            figures = [None if figure is None else _rounded(figure) for figure in exact]
            writer.writerow([spreadsheet_cell(region), *horizons, forecasts, *figures])


def _rounded(figure: float) -> float:
    """A rate per person may have no digit in its first four decimals."""
    return round(figure, 4) if abs(figure) >= 0.1 else float(f"{figure:.4g}")


def _print_tables(results: Mapping[Period, Sequence[Result]], is_pooled: bool) -> None:
    for period, own in results.items():
        _print_table(own, period, is_pooled)
        print()
    baseline = " or ".join(f"last-{period}" for period in results)
    print(f"A lower WIS is better. Skill is the share of the {baseline} baseline's WIS that was saved.")


def _print_table(results: Sequence[Result], period: Period, is_pooled: bool) -> None:
    headings = ["region", f"{period}s ahead", "forecasts", "WIS", "baseline", "in 50%", "in 95%", "skill"]
    headings += ["pooled: WIS", "in 50%", "in 95%", "skill"] * is_pooled
    rows = [headings, *(_row(result.region, [result]) for result in results)]
    if len({result.region for result in results}) > 1:
        rows.append([""] * len(headings))
        for horizon in sorted({result.horizon for result in results}):
            rows.append(_row("All regions", [each for each in results if each.horizon == horizon]))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for region, *figures in rows:
        print("  ".join([region.ljust(widths[0]), *map(str.rjust, figures, widths[1:])]).rstrip())


def _row(name: str, results: Sequence[Result]) -> list[str]:
    """Of one horizon."""
    _, horizons, counts, own, pooled = zip(*results, strict=True)
    row = [printable(name), str(horizons[0]), f"{sum(counts):,}", *_figures(own, counts)]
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


def _tell_rejections(job: Backtest) -> None:
    if job.rejected:
        log.warning("%s", _rejections(job))


def _tell_caveats(job: Backtest, left_out: int) -> None:
    _tell_rejections(job)
    if job.unscored:
        log.warning(
            "%s forecasts were not scored, for unknown counts in their period or too few before it",
            f"{job.unscored:,}",
        )
    if left_out:
        log.warning("regions with no forecast to score: %s", f"{left_out:,}")
    if job.regions_without_vintages:
        log.info("Without as_of, forecasts saw final counts. If counts get revised, live ones will do worse.")


def _rejections(job: Backtest) -> str:
    first = (
        f" (the first, at {job.first_rejected.source}: {job.first_rejected.reason})"
        if job.first_rejected
        else ""
    )
    return printable(f"{job.rejected:,} rejected{first}")
