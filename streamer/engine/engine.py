"""Reports and stored state in; results and new state out. The engine commits nothing: transports do.

    for update in engine.process(received):
        commit(update)

Commit or drop all of one call's updates before the next call, which reads the store. With --split-by, a
"region" here and in the state is one series, by its whole name.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Protocol

from filter_state.checkpoints.packing import DamagedError, UnreadableError
from filter_state.checkpoints.replay import Slots
from streamer.engine.precompiling import precompile
from streamer.engine.region import Region
from streamer.engine.repair import repair, set_aside
from streamer.engine.workers import Job, Tick, Workers
from streamer.messages.orders import Forget, Order, Repair
from streamer.messages.reports import Received, reject
from streamer.messages.update import Update
from streamer.settings.by_series import EstimationSettings
from streamer.settings.method import Method
from streamer.state.record import FAULT, FIRST_PAGE, HEADER, split_by_of, stamp_of
from streamer.state.salvage import Published, damage_in
from streamer.support.errors import UserError

Task = Callable[[Region], Update]

_CHUNK_REPORTS = 16


class State(Protocol):
    def parts(self, region: str) -> Mapping[str, bytes]: ...
    def part(self, region: str, name: str) -> bytes | None: ...
    def region_count(self) -> int: ...
    def slots(self, region: str) -> Slots: ...


class Engine:
    def __init__(self, settings: EstimationSettings, state: State, tick: Tick = lambda: None) -> None:
        """`tick` is called all through long work, and may raise a BaseException to abandon it."""
        self._settings, self._state, self._tick = settings, state, tick
        self._workers: Workers[Update] = Workers(settings.workers, __name__, tick)
        if settings.workers > 1:
            precompile(settings.method(""))

    def process(self, received: Iterable[Received]) -> Iterator[Update]:
        """One update a region, in the order of their first reports, computed as they are asked for."""
        by_region: dict[str, list[Received]] = defaultdict(list)
        for item in received:
            by_region[item.report.series].append(item)
        for region in list(by_region):
            try:
                self._settings.method(region)
            # Settings by region and by label can each be valid, and clash in a series.
            except UserError as error:
                yield _all_rejected(region, by_region.pop(region), str(error))
        new = [region for region in by_region if self._state.part(region, FIRST_PAGE) is None]
        room = max(self._settings.max_regions - self._state.region_count(), 0) if new else 0
        for region in new[room:]:
            reason = f"region: one more than the {self._settings.max_regions:,} that max_regions allows"
            yield _all_rejected(region, by_region.pop(region), reason)
        yield from self._absorb(by_region)

    def check_split(self, regions: Iterable[str]) -> None:
        """Raises UserError if any of these stored regions was made under another --split-by."""
        for region in regions:
            header = self._state.part(region, HEADER)
            try:
                if header and (stored := split_by_of(header)) != self._settings.split_by:
                    raise _split_otherwise(region, stored)
            except DamagedError:
                continue
            except UnreadableError as error:
                raise _unreadable(region, error) from None

    def refresh(self, regions: Collection[str]) -> Iterator[Update]:
        """Rebuild those of `regions` that are set aside, or were published under other settings or code."""
        self.check_split(regions)
        due = [region for region in regions if self._is_outdated(region) or self._state.part(region, FAULT)]
        return self._absorb({region: [] for region in due})

    def carry_out(self, order: Order) -> Update:
        if isinstance(order, Repair):
            return self._repair(order.region)
        task = partial(Region.forget, order=order) if isinstance(order, Forget) else Region.republish
        return self._job(order.region, task)(self._tick)

    def recompute(self, region: str) -> Update:
        """A region's recent results, computed again for the local store. They are not to be published."""
        return self._job(region, Region.recompute)(self._tick)

    def _repair(self, region: str) -> Update:
        """With Kafka, the damage may have been seen in another instance's copy. If this one is sound, it is
        written out whole, and so replaces the other."""
        parts = self._state.parts(region)
        try:
            if not damage_in(parts):
                return Update(region, parts=dict(parts))
            return repair(region, parts, self._settings.split_by, Published()).update
        except UnreadableError as error:
            raise _unreadable(region, error) from None

    def _is_outdated(self, region: str) -> bool:
        try:
            return stamp_of(self._state.part(region, HEADER) or b"") != self._settings.method(region).stamp
        except DamagedError:
            return True  # The attempt to rebuild it will set it aside.
        except UnreadableError as error:
            raise _unreadable(region, error) from None

    def _absorb(self, by_region: Mapping[str, Sequence[Received]]) -> Iterator[Update]:
        chunks = _chunks(by_region)
        jobs = (
            [
                self._job(region, partial(Region.absorb, received=by_region[region]), by_region[region])
                for region in chunk
            ]
            for chunk in chunks
        )
        return self._workers.run(jobs, len(chunks))

    def _job(self, region: str, task: Task, received: Sequence[Received] = ()) -> Job[Update]:
        """Reads the store now, so that the job can run in another process."""
        method = self._settings.method(region)
        parts, slots = self._state.parts(region), self._state.slots(region)
        return partial(_perform, task, received, region, method, parts, slots)


def _all_rejected(region: str, received: Sequence[Received], reason: str) -> Update:
    return Update(region, rejected=[reject(reason, source, report.to_json()) for report, source in received])


def _chunks(by_region: Mapping[str, Sequence[Received]]) -> list[list[str]]:
    """Groups the regions into enough work to be worth sending to a worker. A region without reports is to be
    rebuilt from its first day, which fills a chunk by itself."""
    chunks: list[list[str]] = []
    room = 0
    for region, received in by_region.items():
        if room <= 0:
            chunks.append([])
            room = _CHUNK_REPORTS
        chunks[-1].append(region)
        room -= len(received) or _CHUNK_REPORTS
    return chunks


def _perform(
    task: Task,
    received: Sequence[Received],
    region: str,
    method: Method,
    parts: Mapping[str, bytes],
    slots: Slots,
    tick: Tick,
) -> Update:
    method.check_source()
    try:
        return task(Region(region, method, parts, slots, tick))
    except DamagedError as error:
        return set_aside(region, parts, str(error), received, method.measure)
    except UnreadableError as error:
        raise _unreadable(region, error) from None


def _unreadable(region: str, error: UnreadableError) -> UserError:
    return UserError(f"cannot read the ledger of {region!r}: {error}; upgrade rtstream")


def _split_otherwise(region: str, stored: list[str]) -> UserError:
    made = f"with --split-by {','.join(stored)}" if stored else "without --split-by"
    return UserError(
        f"the state holds series, such as {region!r}, that were made {made}, and their reports cannot be "
        "split anew: go on as before, or send all reports again under a new --state (Kafka: --topic-prefix)"
    )
