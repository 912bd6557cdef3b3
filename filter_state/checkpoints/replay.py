"""Bring a region's filter up to date with its series, from the newest snapshot that is still true.

A new day, a correction, a crash and an upgrade are all this one operation. Snapshots are only a cache: each
is stamped with what it was computed from, and one that is damaged, absent or stamped otherwise is not used.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from filter_state.checkpoints.packing import UnreadableError
from filter_state.checkpoints.snapshot import Snapshot
from filter_state.data.day import Day
from filter_state.data.series import Series
from filter_state.inference.nested import FilterConfig, FilterState, StepInfo, init, step

ALGORITHM_VERSION = 4
"""Raise it with any change that alters a result, so that stored state is rebuilt."""

ANCHOR_EVERY = 28
HEAD, SETTLED = "head", "settled"
_GRIDS = {ANCHOR_EVERY: ("anchor-0", "anchor-1"), 8 * ANCHOR_EVERY: ("anchor-2", "anchor-3")}
"""Anchors are the last two settled days on each grid. The wider one serves a revision of a whole season."""
ANCHORS = tuple(slot for slots in _GRIDS.values() for slot in slots)


class Slots(Protocol):
    """One region's snapshots; a dict will do."""

    def get(self, slot: str, /) -> bytes | None: ...
    def __setitem__(self, slot: str, snapshot: bytes, /) -> None: ...


class Start(NamedTuple):
    state: FilterState
    days: int
    """How many days of the series the state has absorbed."""
    misses: list[str]
    """Why snapshots that should have served did not."""


class Step(NamedTuple):
    day: Day
    state: FilterState
    info: StepInfo


@dataclass(frozen=True)
class Replay:
    config: FilterConfig
    key: int
    series: Series
    slots: Slots

    def start(self, at_most: int, *, expect_head: bool = False) -> Start:
        """The newest valid state that has absorbed `at_most` days. With `expect_head`, a head that cannot be
        used is noted as a miss."""
        usable: list[tuple[int, FilterState]] = []
        misses = []
        for slot in (HEAD, SETTLED, *ANCHORS) if at_most else ():
            try:
                found = self._load(slot, at_most)
            except UnreadableError as error:
                misses.append(f"{slot}: {error}")
                continue
            if found:
                usable.append(found)
                if found[0] == at_most:
                    break
            elif slot == HEAD and expect_head:
                misses.append(f"{slot}: absent, or computed from other reports or settings")
        if not usable:
            return Start(init(self.config, self.key, self.series.days(0, 1)[0]), 0, misses)
        days, state = max(usable, key=lambda found: found[0])
        return Start(state, days, misses)

    def steps(self, start: Start) -> Iterator[Step]:
        """Absorb the rest of the series, and leave snapshots on the way and the head at its end."""
        state, slots = start.state, self._due()
        for days, day in enumerate(self.series.days(start.days, len(self.series)), start=start.days + 1):
            state, info = step(self.config, state, day)
            for slot in [slot for due, slot in slots if due == days]:
                self.slots[slot] = Snapshot(state, day.ordinal, self._stamp(days)).to_bytes()
            yield Step(day, state, info)

    def _due(self) -> list[tuple[int, str]]:
        """After how many days each slot is written."""
        settled, due = self.series.settled_days(), []
        phase = self.key % ANCHOR_EVERY  # It differs by region, to spread the writes.
        for every, slots in _GRIDS.items():
            newest = (settled - phase) // every
            # A region's first weeks get no anchor, since replaying them is as quick as loading one.
            due += [(n * every + phase, slots[n % 2]) for n in (newest - 1, newest) if n > 0]
        if settled < len(self.series):  # The next vintage will change the days after it.
            due.append((settled, SETTLED))
        return [*due, (len(self.series), HEAD)]

    def _stamp(self, days: int) -> str:
        return f"{ALGORITHM_VERSION}:{self.config.digest}:{self.key}:{self.series.digest(days)}"

    def _load(self, slot: str, at_most: int) -> tuple[int, FilterState] | None:
        data = self.slots.get(slot)
        if data is None:
            return None
        snapshot = Snapshot.from_bytes(data)
        days = snapshot.ordinal - self.series.first_ordinal + 1
        return (days, snapshot.state) if 0 < days <= at_most and snapshot.stamp == self._stamp(days) else None
