"""Replay all regions in step, so that each vintage, or else each week or month, can be pooled as it stood."""

import calendar
import datetime as dt
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from streamer.engine.engine import Engine
from streamer.messages.reports import Received
from streamer.messages.update import Update
from streamer.pooling.stage import Pool
from streamer.settings.by_series import EstimationSettings
from streamer.state.store import open_store


def replay_pooled(
    settings: EstimationSettings,
    received: Sequence[Received],
    is_monthly: bool,
    shifts: Mapping[str, dt.timedelta],
) -> Iterator[Update]:
    """For each region, one update with its whole record and all its forecasts, own and pooled.

    Each series' dates have been moved back by its shift. It takes its turn by its true dates, or its peers
    would see days that were still to come.
    """
    steps = defaultdict(list)
    for item in received:
        report = item.report
        shift = shifts.get(report.series, dt.timedelta())
        steps[report.as_of or _period_end(report.date, is_monthly) + shift].append(item)
    whole: dict[str, Update] = {}
    # Pooling reads from a store, so unlike a plain backtest this one needs a real store, if a temporary one.
    with tempfile.TemporaryDirectory() as folder, open_store(Path(folder)) as store:
        engine, pool = Engine(settings, store), Pool(store)
        for step in sorted(steps):
            updates = list(engine.process(steps[step]))
            with store.transaction(durable=False):
                store.save(updates)
                pool.hear(updates)
            pooled = pool.round()
            with store.transaction(durable=False):
                store.save(pooled)
            for update in updates + pooled:
                own = whole.setdefault(update.region, Update(update.region))
                own.forecasts += update.forecasts
                own.pooled += update.pooled
                own.rejected += update.rejected
                own.fault = own.fault or update.fault
        for region in sorted(whole):
            whole[region].parts = store.parts(region)
            yield whole.pop(region)


def _period_end(date: dt.date, is_monthly: bool) -> dt.date:
    if is_monthly:
        return date.replace(day=calendar.monthrange(date.year, date.month)[1])
    return date + dt.timedelta((calendar.SATURDAY - date.weekday()) % 7)
