"""A file as one series of days for each region, laid out as the daemon would lay it out."""

import csv
import dataclasses
import datetime as dt
import logging
import math
import sys
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from filter_state.data.day import Day
from filter_state.data.ledger import Ledger
from filter_state.data.measures import Measure
from streamer.engine.admission import admit, without_removed
from streamer.feeds import Refusal, read_all
from streamer.messages.reports import Received
from streamer.offline.rejections import Rejections
from streamer.settings import Settings
from streamer.settings.method import Method
from streamer.support.errors import UserError
from streamer.support.text import printable

log = logging.getLogger(__name__)

_NEEDS_COUNTS = "this method needs counts; `rtstream run --measure` takes values"


def read_regions(path: Path | None, settings: Settings) -> dict[str, list[Day]]:
    """A negative count is a correction, which these methods cannot use, and becomes unknown."""
    received: dict[str, list[Received]] = defaultdict(list)
    rejections = Rejections()
    try:
        items = read_all(path, settings)
    except Refusal as refusal:
        if "measure" in refusal.remedy:  # That would read the file, only for it to be refused below.
            raise UserError(f"{refusal}; but {_NEEDS_COUNTS}") from None
        raise
    for item in items:
        if not isinstance(item, Received):
            rejections.add([item])
        elif item.report.misfit(Measure.COUNT) or settings.measure_of(item.report.series) != Measure.COUNT:
            raise UserError(f"{item.source}: {_NEEDS_COUNTS}")
        else:
            received[item.report.series].append(item)
    regions = {}
    for region, own in received.items():
        entries, refused = admit(Ledger(), without_removed(own))
        rejections.add(refused)
        if len(ledger := Ledger().add(entries)):
            days = _as_reported(region, ledger, settings.method(region))
            regions[region] = _without_corrections(region, days)
    if not regions:
        raise rejections.nothing_usable()
    rejections.warn()
    return regions


def read_region(path: Path | None, settings: Settings) -> list[Day]:
    regions = read_regions(path, settings)
    if len(regions) > 1:
        raise UserError(
            f"the file has {len(regions):,} regions, such as {min(regions)}; choose one with --region"
        )
    return next(iter(regions.values()))


def window(days: Sequence[Day], first: dt.date | None, last: dt.date | None) -> slice:
    """The days from --from to --to."""
    inside = [n for n, day in enumerate(days) if (first or day.date) <= day.date <= (last or day.date)]
    if not inside:
        raise UserError(
            f"--from and --to leave no day; the reports run from {days[0].date} to {days[-1].date}"
        )
    if days[inside[0]].span > 1 or (inside[0] and days[inside[0] - 1].span == 0):
        raise UserError(f"--from: {days[inside[0]].date} is inside a total of several days")
    return slice(inside[0], inside[-1] + 1)


def read_measurements(path: Path | None, column: str) -> list[float]:
    """Numbers for lgss, which may be negative: one a line, or a CSV file's `column`. A blank is unknown."""
    try:
        text = (path.read_bytes() if path else sys.stdin.buffer.read()).decode("utf-8-sig")
        rows = [[cell.strip() for cell in row] or [""] for row in csv.reader(text.rstrip().splitlines())]
    except (UnicodeError, csv.Error) as error:
        raise UserError(f"the file is not CSV in UTF-8: {error}") from None
    header = rows[0] if rows and column in rows[0] else []
    place, values = header.index(column) if header else 0, []
    for line, row in enumerate(rows[bool(header) :], start=1 + bool(header)):
        try:
            if len(row) != max(len(header), 1):
                raise ValueError
            values.append(math.nan if row[place] in ("", "NA") else float(row[place]))
        except ValueError:
            raise UserError(f"line {line}: lgss reads one number a line, or a CSV column {column}") from None
    return values


def _as_reported(region: str, ledger: Ledger, method: Method) -> list[Day]:
    """The counts without a nowcast, whose uncertainty these methods could not carry."""
    nowcast = method.series(ledger)
    if incomplete := len(nowcast) - nowcast.settled_days():
        log.warning(
            "%s: the newest days (%d) are still being revised, but only `rtstream run` allows for that",
            printable(region),
            incomplete,
        )
    series = dataclasses.replace(method, nowcaster=None).series(ledger)
    return series.days(0, len(series))


def _without_corrections(region: str, days: list[Day]) -> list[Day]:
    fields = ("cases", "deaths", "recovered")
    negative = [{name: math.nan for name in fields if getattr(day, name) < 0} for day in days]
    if count := sum(map(len, negative)):
        log.warning("%s: negative counts are taken as unknown (%s)", printable(region), f"{count:,}")
    return [day._replace(**unknown) for day, unknown in zip(days, negative, strict=True)]  # type: ignore[arg-type]
