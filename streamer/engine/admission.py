"""From reports to a ledger's entries."""

import datetime as dt
import logging
import math
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import orjson

from filter_state.data.ledger import MAX_GAP_DAYS, MAX_YEARS, Entry, Ledger
from filter_state.data.measures import Measure
from streamer.messages.reports import Received, Rejected, Removal, Report, reject
from streamer.messages.series_names import Labels, parse_name
from streamer.state.record import Record

log = logging.getLogger(__name__)


class Admission(NamedTuple):
    accepted: int
    duplicates: int
    rejected: list[Rejected]


def vintages(received: Sequence[Received]) -> list[list[Received]]:
    """Splits the reports where their `as_of` changes. A removal stays with the report after it, since a
    database sends a change of a row's date as a delete and then an insert."""
    runs: list[list[Received]] = []
    for item in reversed(received):
        report = item.report
        if not (runs and (isinstance(report, Removal) or report.as_of == runs[-1][0].report.as_of)):
            runs.append([])
        runs[-1].append(item)
    return [run[::-1] for run in reversed(runs)]


def enter(region: str, record: Record, received: Sequence[Received]) -> Admission:
    """Add reports to a region's ledger, and carry out the removals among them."""
    runs = groupby(received, lambda item: isinstance(item.report, Removal))
    done = [(_remove if are_removals else _add)(region, record, list(run)) for are_removals, run in runs]
    rejected = [rejection for each in done for rejection in each.rejected]
    return Admission(sum(each.accepted for each in done), sum(each.duplicates for each in done), rejected)


def _remove(region: str, record: Record, removals: Sequence[Received]) -> Admission:
    """A removal that finds nothing counts as a duplicate, since a database's connector may send an event
    twice."""
    accepted, uncovered = 0, {}
    for removal, source in removals:
        date, as_of = removal.date.toordinal(), removal.as_of.toordinal() if removal.as_of else None
        strays, left = record.strays.without([date], as_of), record.ledger.without([date], as_of)
        if len(left) < len(record.ledger):
            record.replace_ledger(left)
            accepted += 1
            if as_of:
                uncovered[date] = source
        record.strays = strays
    if standing := uncovered.keys() & record.ledger.dates():
        advice = "a delete with no as_of removes them all"
        log.warning("%s: %r keeps other vintages of that date; %s", uncovered[max(standing)], region, advice)
    return Admission(accepted, len(removals) - accepted, [])


def _add(region: str, record: Record, received: Sequence[Received]) -> Admission:
    measure = record.ledger.measure
    received, misfits = _fitting(received, measure)
    entries, rejected = admit(record.ledger, received)
    if rejected and len(lone := record.ledger.add(entries).dates()) == 1:
        # The ledger has a single date, and new reports are too far from it. That date may be the mistyped
        # one, so the rejected reports are kept as strays. Once two of their dates are near each other, they
        # become the ledger, and the single date is rejected instead.
        offered = [entry_of(item.report, measure) for item in received]
        strays = [entry for entry in offered if entry.date not in lone]
        dates = record.strays.add(strays).dates()
        if len(agreeing := dates - Ledger().out_of_reach(sorted(dates))) > 1:
            name = parse_name(region, record.split_by)
            outvoted = [_outvoted(*name, measure, row) for row in record.ledger.rows.tolist()]
            record.replace_ledger(Ledger(record.strays.without(dates - agreeing).rows, measure))
            entries, rejected = _split(received, measure, {entry.date for entry in offered} - agreeing)
            rejected += outvoted
        else:
            record.strays = record.strays.add(strays)
    before, record.ledger = record.ledger, record.ledger.add(entries)
    accepted = len(record.ledger) - len(before)
    if len(record.strays) and len(record.ledger.dates()) > 1:
        record.strays = Ledger()
    return Admission(accepted, len(entries) - accepted, misfits + rejected)


def without_removed(received: Sequence[Received]) -> list[Received]:
    """The reports of one series that no later removal takes back, for a caller that has them all at once."""
    kept, removed = [], set[tuple[dt.date, dt.date | None]]()
    for item in reversed(received):
        date, as_of = item.report.date, item.report.as_of
        if isinstance(item.report, Removal):
            removed.add((date, as_of))
        elif removed.isdisjoint([(date, as_of), (date, None)]):
            kept.append(item)
    return kept[::-1]


def admit(ledger: Ledger, received: Sequence[Received]) -> tuple[list[Entry], list[Rejected]]:
    """The entries that may join the ledger, and the reports that are too far from it."""
    dates = [item.report.date.toordinal() for item in received]
    return _split(received, ledger.measure, ledger.out_of_reach(dates))


def entry_of(report: Report, measure: Measure) -> Entry:
    is_count = measure is Measure.COUNT
    return Entry(
        date=report.date.toordinal(),
        cases=report.cases if is_count else report.value,
        as_of=report.as_of.toordinal() if report.as_of else None,
        days=report.days or 1,
        deaths=report.deaths,
        recovered=report.recovered,
        population=report.population,
        imported=report.imported if is_count else None,
        at_most=report.at_most if is_count and report.cases is None else None,
        denominator=None if is_count else report.denominator,
    )


def _fitting(received: Sequence[Received], measure: Measure) -> tuple[list[Received], list[Rejected]]:
    fitting, rejected = [], []
    for item in received:
        if reason := item.report.misfit(measure):
            rejected.append(reject(reason, item.source, item.report.to_json()))
        else:
            fitting.append(item)
    return fitting, rejected


def _split(
    received: Sequence[Received], measure: Measure, too_far: set[int]
) -> tuple[list[Entry], list[Rejected]]:
    entries, rejected = [], []
    for report, source in received:
        if report.date.toordinal() in too_far:
            rejected.append(reject(_too_far(report.date), source, report.to_json()))
        else:
            entries.append(entry_of(report, measure))
    return entries, rejected


def _too_far(date: dt.date) -> str:
    return (
        f"date: {date} is over {MAX_GAP_DAYS:,} days from the region's nearest report, "
        f"or would make its reports span over {MAX_YEARS} years"
    )


def _outvoted(region: str, labels: Labels, measure: Measure, row: list[float]) -> Rejected:
    """A ledger's row, handed back as the report that it came from."""
    names = [measure.field if name == "cases" else name for name in Entry._fields]
    known = {
        name: int(n) if n.is_integer() else n for name, n in zip(names, row, strict=True) if not math.isnan(n)
    }
    report: dict[str, object] = {"region": region, "cases": None, **known, **dict(labels)}
    report |= {name: dt.date.fromordinal(int(known[name])) for name in ("date", "as_of") if name in known}
    reason = _too_far(dt.date.fromordinal(int(known["date"])))
    return reject(reason, "the region's first report", orjson.dumps(report))
