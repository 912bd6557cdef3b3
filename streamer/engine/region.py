"""One region's way from reports to results: ledger, series, replay, messages."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from filter_state.checkpoints.packing import UnreadableError
from filter_state.checkpoints.replay import ANCHOR_EVERY, ANCHORS, Replay, Slots, Start, Step
from filter_state.data.day import Day
from filter_state.data.ledger import Ledger
from filter_state.data.series import Series
from filter_state.kernels.random import key_for
from filter_state.outputs.trend import TREND_DAYS
from streamer.engine.admission import enter, vintages
from streamer.engine.publisher import Publisher
from streamer.messages.orders import Forget
from streamer.messages.reports import Received
from streamer.messages.update import Update
from streamer.settings.method import Method
from streamer.state.record import NO_SETTINGS, Record
from streamer.support.errors import UserError
from streamer.support.text import printable

log = logging.getLogger(__name__)

_LONGEST_FAULT = 300


class Region:
    """Use one instance for one call of one public method."""

    def __init__(
        self, name: str, method: Method, parts: Mapping[str, bytes], cache: Slots, tick: Callable[[], None]
    ) -> None:
        self._name, self._method, self._tick = name, method, tick
        self._record = Record(parts)
        if not len(self._record.ledger):
            self._record.split_by = list(method.split_by)
            self._record.ledger = Ledger(measure=method.measure)
        self._slots = _WrittenLast(cache)
        self._update = Update(name)
        self._publisher = Publisher(method, self._record, self._update)
        self._series = Series()
        with self._set_aside_on_failure():
            self._series = method.series(self._record.ledger)

    def absorb(self, received: Sequence[Received]) -> Update:
        """Each vintage is absorbed by itself, so its forecast is the one that would have been made then.

        With no reports, a region that is set aside is tried again.
        """
        self._check_measure()
        for vintage in vintages(received) or [[]]:
            if self._enter(vintage) or self._is_outdated() or (self._record.fault and not received):
                with self._set_aside_on_failure():
                    self._publish_changes()
        return self._finish()

    def forget(self, order: Forget) -> Update:
        """Removes reports from the ledger. The results of the rest are computed now if the settings are those
        under which the region was published, and otherwise by the next run."""
        ledger = self._record.ledger
        if not (forgotten := set(filter(order.covers, ledger.dates()))):
            return self._update
        self._record.replace_ledger(ledger.without(forgotten))
        left = Series.of(self._record.ledger)
        if len(left) and not self._is_outdated():
            with self._set_aside_on_failure():
                self._publish_changes()
        else:
            self._record.stamp, self._record.fault = NO_SETTINGS if len(left) else None, ""
        if self._record.fault or self._record.stamp != self._method.stamp:
            # Nothing may stand that rests on a forgotten report.
            kept = _ordinals(left) if order.after else range(0)
            self._publisher.withdraw("forecast", "smoothed", estimates_but=kept)
        return self._finish()

    def republish(self) -> Update:
        """Publishes every day's estimate, the last forecast and all withdrawals again, with their old
        revisions.

        A result that differs from what was published, as on another type of processor, gets a new revision.
        """
        self._check_measure()
        if len(self._series):
            with self._set_aside_on_failure():
                self._record.stamp, self._record.fault = self._method.stamp, ""
                self._record.revisions.withdraw_estimates(but=_ordinals(self._series))
                self._publish_again(from_day=0)
        self._update.withdrawn = self._publisher.withdrawals()
        return self._finish()

    def recompute(self) -> Update:
        """The recent estimates and the last forecast as they were published, for a store that lacks them."""
        if len(self._series) and not (self._is_outdated() or self._record.fault):
            self._publisher.is_recomputing = True
            with self._set_aside_on_failure():
                self._publish_again(from_day=max(self._series.settled_days() - ANCHOR_EVERY, 0))
        self._slots.flush()
        return self._update

    @contextmanager
    def _set_aside_on_failure(self) -> Iterator[None]:
        """A model can fail on one region's data or settings. The days before the failure stay published."""
        try:
            yield
        except UnreadableError:
            raise
        except Exception as error:
            fault = printable(f"{type(error).__name__}: {error}")[:_LONGEST_FAULT]
            log.error(
                "%r is set aside, with its reports kept, until they or its settings change: %s",
                self._name,
                fault,
            )
            log.debug("where it failed", exc_info=True)
            self._record.fault = fault

    def _check_measure(self) -> None:
        """The same numbers would mean something else under another measure, so a ledger keeps its own."""
        if (stored := self._record.ledger.measure) is not self._method.measure:
            raise UserError(
                f"the state holds {self._name!r} with the measure {stored}, which cannot be changed to "
                f"{self._method.measure}: go on with --measure {stored} (in TOML, also by region or label), "
                "or remove the series with `rtstream forget` and send its reports again, or use a new --state"
            )

    def _enter(self, vintage: Sequence[Received]) -> bool:
        """Add reports to the ledger, and say whether any was news."""
        accepted, duplicates, rejected = enter(self._name, self._record, vintage)
        self._update.accepted += accepted
        self._update.duplicates += duplicates
        self._update.rejected += rejected
        return accepted > 0

    def _is_outdated(self) -> bool:
        return self._record.stamp not in (None, self._method.stamp)

    def _publish_changes(self) -> None:
        """Compares the series with what it was before the ledger changed, withdraws the days that are gone,
        and runs the filter from the first day that differs."""
        outdated, self._record.stamp = self._is_outdated(), self._method.stamp
        was_set_aside, self._record.fault = bool(self._record.fault), ""
        old, self._series = self._series, self._method.series(self._record.ledger)
        if not len(self._series):  # Every report has been removed.
            self._record.stamp = None
            self._publisher.withdraw("forecast", "smoothed", estimates_but=range(0))
            return
        unchanged = 0 if outdated or was_set_aside else self._series.shared_days(old)
        starts_later = len(old) > 0 and old.first_ordinal < self._series.first_ordinal
        if starts_later or (len(old) and old.last_ordinal > self._series.last_ordinal):
            self._publisher.withdraw("forecast", estimates_but=_ordinals(self._series))
            if starts_later or not unchanged:
                self._publisher.withdraw("smoothed")
            unchanged = min(unchanged, len(self._series) - 1)  # The last day's forecast is needed anew.
        if unchanged == len(self._series):
            return
        replay = self._replay()
        start = replay.start(unchanged, expect_head=unchanged == len(old))
        causes = ["the settings or the algorithm changed"] if outdated else start.misses
        if causes:
            log.warning("rebuilding %r from its ledger (%s)", self._name, "; ".join(causes))
            self._update.rebuilds += 1
        elif unchanged < len(old) and not was_set_aside:
            self._update.replays += 1

        first_changed, last = self._series.first_ordinal + unchanged, self._series.last_ordinal
        first_forecast = min(old.last_ordinal + 1, last) if len(old) else first_changed
        for step, recent in self._steps(replay, start):
            if step.day.ordinal >= first_changed:
                self._publisher.estimate(step, recent)
            if step.day.ordinal >= first_forecast and _deserves_forecast(step.day):
                self._publisher.forecast(self._series, step, recent)
            if step.day.ordinal == last:
                self._publisher.smoothed(self._series, step)

    def _publish_again(self, from_day: int) -> None:
        replay = self._replay()
        for step, recent in self._steps(replay, replay.start(from_day)):
            self._publisher.estimate(step, recent, again=True)
            if step.day.ordinal == self._series.last_ordinal:
                self._publisher.forecast(self._series, step, recent, again=True)
                self._publisher.smoothed(self._series, step, again=True)

    def _replay(self) -> Replay:
        return Replay(self._method.filter, key_for(self._method.seed, self._name), self._series, self._slots)

    def _steps(self, replay: Replay, start: Start) -> Iterator[tuple[Step, list[Day]]]:
        """Each step, timed, with the fortnight that ends on its day."""
        recent = self._series.days(max(start.days - TREND_DAYS, 0), start.days)
        began = time.perf_counter()
        for step in replay.steps(start):
            self._update.step_seconds.append(time.perf_counter() - began)
            recent = [*recent[1 - TREND_DAYS :], step.day]
            yield step, recent
            self._tick()
            began = time.perf_counter()

    def _finish(self) -> Update:
        self._update.parts, self._update.fault = self._record.changed_parts(), self._record.fault
        self._update.anchors = {slot: data for slot, data in self._slots.flush().items() if slot in ANCHORS}
        return self._update


def _deserves_forecast(day: Day) -> bool:
    """The days inside a weekly or monthly total arrive together with its last day, whose forecast replaces
    theirs at once. A Saturday gets one all the same, because backtests and the coverage metrics score it."""
    return day.span > 0 or day.date.isoweekday() == 6


def _ordinals(series: Series) -> range:
    return range(series.first_ordinal, series.last_ordinal + 1) if len(series) else range(0)


class _WrittenLast:
    """Holds new snapshots back, so that a slot is written once however many vintages pass through it."""

    def __init__(self, cache: Slots) -> None:
        self._cache = cache
        self._new: dict[str, bytes] = {}

    def get(self, slot: str) -> bytes | None:
        return self._new.get(slot) or self._cache.get(slot)

    def __setitem__(self, slot: str, snapshot: bytes) -> None:
        self._new[slot] = snapshot

    def flush(self) -> dict[str, bytes]:
        for slot, snapshot in self._new.items():
            self._cache[slot] = snapshot
        return self._new
