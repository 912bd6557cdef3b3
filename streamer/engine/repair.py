"""What becomes of a series whose record is damaged: it is set aside, until an operator has it repaired."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from filter_state.data.ledger import Ledger
from filter_state.data.measures import Measure
from filter_state.data.series import Series
from streamer.engine.admission import enter, vintages
from streamer.messages.reports import Received, receive
from streamer.messages.series_names import parse_name
from streamer.messages.update import Update
from streamer.state.record import FAULT, FIRST_PAGE, NO_SETTINGS, Record
from streamer.state.salvage import Published, hold, salvage

log = logging.getLogger(__name__)


class Repaired(NamedTuple):
    update: Update
    reports: int
    """How many the ledger has now."""
    is_whole: bool
    """Whether no report can have been lost."""
    lost_days: list[int]
    """The days whose published count the ledger no longer has. Reports of other days may be lost as well."""


def set_aside(
    series: str, parts: Mapping[str, bytes], damage: str, received: Sequence[Received], measure: Measure
) -> Update:
    """The damaged parts stay as they are, and the new reports are held beside them until the repair."""
    fault = f"its stored state is damaged: {damage}; run `rtstream check --repair`"
    if parts.get(FAULT) != fault.encode():
        log.error("%r is set aside, with its new reports kept, since %s", series, fault)
    held = hold(parts, [item.report.to_json() for item in received], measure)
    return Update(series, parts={FAULT: fault.encode(), **held}, fault=fault, accepted=len(received))


def repair(
    series: str, parts: Mapping[str, bytes], split_by: Sequence[str], published: Published
) -> Repaired:
    """Keeps all that can be read, withdraws the results, and leaves them for the daemon to compute anew."""
    saved = salvage(parts, split_by, published.days)
    record, update = Record(saved.parts), Update(series)
    lost_days = [] if saved.is_whole else _days_that_differ(saved.ledger, published.counts)
    # If a correction is lost, the report that it replaced must not stand again.
    record.replace_ledger(saved.ledger.without(lost_days))

    source = "held while the series was damaged"
    outcomes = [receive(message.encode(), source, record.split_by) for message in saved.held]
    update.rejected = [each for each in outcomes if not isinstance(each, Received)]
    held = [each for each in outcomes if isinstance(each, Received)]
    for vintage in vintages(held):
        update.rejected += enter(series, record, vintage).rejected

    # No settings have this stamp, so the daemon takes the series as outdated and computes it again.
    record.stamp = NO_SETTINGS if len(record.ledger) else None
    record.revisions.withdraw_estimates(but=range(0))
    for latest in record.revisions.latest.values():
        latest.withdraw()
    labels = dict(parse_name(series, record.split_by)[1])
    update.withdrawn = [replace(each, labels=labels) for each in record.revisions.withdrawals(series)]
    # Every old part is removed unless it is written anew. Removing FIRST_PAGE also unlists an empty series.
    update.parts = dict.fromkeys([*parts, FIRST_PAGE], b"") | saved.parts | record.changed_parts()
    return Repaired(update, len(record.ledger), saved.is_whole, lost_days)


def _days_that_differ(ledger: Ledger, counts: Mapping[int, float | None]) -> list[int]:
    """The days for which the ledger no longer gives the number that was published."""
    series = Series.of(ledger)
    kept = {day.ordinal: day.reported for day in series.days(0, len(series)) if not math.isnan(day.reported)}
    return sorted(day for day, count in counts.items() if kept.get(day) != count)
