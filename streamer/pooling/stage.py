"""When forecasts are pooled, and for which series. A transport drives it:

    pool.hear(updates)  # in the transaction that saves them
    commit(pool.round())  # at the end of a vintage, or when reports pause

Nothing that it holds in memory is needed after a restart, when it reads every series from the store again.
"""

import datetime as dt
import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import orjson

from filter_state.checkpoints.packing import DamagedError
from streamer.messages.kinds import FORECAST
from streamer.messages.series_names import series_name
from streamer.messages.update import Message, Update
from streamer.pooling.correction import Correction, applied
from streamer.pooling.panel import Family, Member, panel_of
from streamer.pooling.regression import corrections, load_library
from streamer.pooling.track import KEPT_DAYS, Track
from streamer.state.inspection import Inspection
from streamer.state.pooled import last_pooled, read_track, save_track
from streamer.state.record import Record
from streamer.state.store import Store
from streamer.viewing.reader import Json, Reader

log = logging.getLogger(__name__)


class Pool:
    def __init__(self, store: Store, tick: Callable[[], None] = lambda: None) -> None:
        """`tick` is called all through long work, and may raise a BaseException to abandon it."""
        load_library()
        self._store, self._reader, self._tick = store, Reader(store.database), tick
        self._inspection = Inspection(store.database)
        self._members: dict[str, Member] = {}
        self._changed = set(store.regions())
        """Series that have to be read again."""
        self._due: set[str] = set()
        """Series whose forecast, or vintage, has no pooled forecast yet."""
        self._stale: set[Family] = set()
        """Families of which a series has changed since they were pooled."""
        self._vintages: dict[str, str] = {}
        """By series, the latest as_of that was heard."""

    @property
    def has_news(self) -> bool:
        return bool(self._changed or self._stale)

    def recall(self, estimates: Path, forecasts: Path) -> None:
        """Bring tracks that are behind, absent or damaged up to date from the output files. Call it first."""
        tracks = {}
        for name in self._changed:
            self._tick()
            with suppress(ValueError):
                own, track = self._reader.forecast(name), self._track(name)
                if own and own["revision"] != track.forecast_revision:
                    tracks[name] = track
        if not tracks:
            return
        for path, add in ((estimates, Track.add_estimates), (forecasts, Track.add_forecasts)):
            with suppress(FileNotFoundError), path.open("rb") as lines:
                for line in lines:
                    self._tick()
                    with suppress(ValueError, LookupError, TypeError):  # A broken line, or another series.
                        message = orjson.loads(line)
                        labels = tuple(sorted(message.get("labels", {}).items()))
                        add(tracks[series_name(message["region"], labels)], [message])
        with self._store.transaction(durable=False):
            for name, track in tracks.items():
                # The files also hold what was withdrawn, so have `_whole_track` compare it with the store.
                track.forecast_revision = -1
                save_track(self._store.database, name, track.to_bytes())

    def hear(self, updates: Iterable[Update], as_of: dt.date | None = None) -> None:
        """`as_of` is that of their reports. It is given because a ledger keeps none of a mere repeat."""
        for update in updates:
            self._changed.add(update.region)
            if as_of and (update.accepted or update.duplicates):
                self._vintages[update.region] = max(str(as_of), self._vintages.get(update.region, ""))
            if update.estimates or update.forecasts:
                track = self._track(update.region)
                track.add_estimates(orjson.loads(json) for _, json in update.estimates)
                track.add_forecasts(orjson.loads(json) for _, json in update.forecasts)
                save_track(self._store.database, update.region, track.to_bytes())

    def round(self, *, is_live: bool = False, unfinished: dt.date | None = None) -> list[Update]:
        """The pooled forecasts that are new or have changed, but none of the `unfinished` vintage.

        Each rests on no series with a later as_of than its own, unless the round `is_live`. If a round fails,
        the next one does all of it again.
        """
        self._read_changes()
        families = defaultdict(list)
        for name in sorted(self._members):
            families[self._members[name].family].append(self._members[name])
        updates: list[Update] = []
        waiting = set()
        for family in sorted(self._stale & families.keys()):
            newest = max(each.as_of for each in families[family])
            by_vintage = defaultdict(list)
            for each in families[family]:
                as_of = newest if is_live else each.as_of or newest
                if as_of != str(unfinished) and (each.name in self._due or as_of == newest):
                    by_vintage[as_of].append(each)
            for as_of, wanted in sorted(by_vintage.items()):
                updates += self._pooled(wanted, [each for each in families[family] if each.as_of <= as_of])
            if newest == str(unfinished):
                waiting.add(family)
        self._stale = waiting
        self._due -= {update.region for update in updates}
        return updates

    def _pooled(self, wanted: Sequence[Member], known: Sequence[Member]) -> Iterator[Update]:
        """The messages of the `wanted` series of one family, resting on the `known` ones alone."""
        for group in sorted({each.group for each in wanted}):
            self._tick()
            panel = panel_of(group, known)
            found = corrections(panel, self._tick)
            for each in wanted:
                # A series that has long been silent would otherwise be published again at every round.
                if each.group == group and (each.name in self._due or panel.is_current(each)):
                    yield from self._if_changed(each, found.get(each.name))

    def _if_changed(self, member: Member, correction: Correction | None) -> Iterator[Update]:
        self._tick()
        if forecast := self._reader.forecast(member.name):
            message = applied(correction, forecast) | {"as_of": member.as_of or None}
            revision, last = last_pooled(self._store.database, member.name)
            if last != message | {"revision": revision}:
                json = orjson.dumps(message | {"revision": revision + 1})
                yield Update(member.name, pooled=[Message(dt.date.fromordinal(member.track.last), json)])

    def _read_changes(self) -> None:
        with self._store.transaction(durable=False):
            for name in sorted(self._changed):
                self._tick()
                if before := self._members.pop(name, None):
                    self._stale.add(before.family)
                try:
                    self._read(name)
                except (ValueError, LookupError, TypeError):
                    log.error("%r is not pooled, since it is damaged; run `rtstream check --repair`", name)
        self._changed.clear()

    def _read(self, name: str) -> None:
        """Make it a member, unless it is forgotten, set aside or damaged, or has no forecast of a period."""
        record, forecast = Record(self._store.parts(name)), self._reader.forecast(name)
        if not len(record.ledger):
            self._store.drop_track(name)
            self._vintages.pop(name, None)
            return
        if record.fault or not forecast or not (forecast["weekly"] or forecast.get("periods")):
            return
        if not self._inspection.has_latest(name, FORECAST, record.revisions, record.as_of[FORECAST.name]):
            raise DamagedError("its stored forecast is not the one that was published")
        last = self._reader.pooled(name) or {}
        in_ledger = dt.date.fromordinal(day) if (day := record.ledger.latest_as_of) else ""
        as_of = max(str(in_ledger), last.get("as_of") or "", self._vintages.get(name, ""))
        member = self._members[name] = Member.of(name, forecast, self._whole_track(name, forecast), as_of)
        self._stale.add(member.family)
        if not last or (last["as_of"] or "") != as_of:
            self._due.add(name)

    def _track(self, name: str) -> Track:
        if stored := read_track(self._store.database, name):
            with suppress(DamagedError):
                return Track.from_bytes(stored)
            log.warning("what pooling knew of the past of %r is damaged, and is gathered again", name)
        return Track()

    def _whole_track(self, name: str, forecast: Json) -> Track:
        """Its track, mended from the store if it has missed something, such as a withdrawal.

        The store has each day's number, but of the forecasts only the last.
        """
        track, (first, last) = self._track(name), self._reader.span(name)
        stored = max(first, last + 1 - KEPT_DAYS), last, forecast["revision"]
        if (track.first, track.last, track.forecast_revision) != stored:
            track.cover(first, last)
            track.keep_only(first, last)
            track.add_estimates(self._reader.estimates(name, KEPT_DAYS))
            track.forecast_revision = forecast["revision"]
            track.add_forecasts([forecast])
            save_track(self._store.database, name, track.to_bytes())
        return track
