"""What one batch does to one region. A transport commits all of an update or none of it."""

import datetime as dt
from dataclasses import dataclass, field
from typing import NamedTuple

from streamer.messages.kinds import ALL_KINDS, WITHDRAWN, ResultKind
from streamer.messages.reports import Rejected
from streamer.messages.results import Withdrawn


class Message(NamedTuple):
    date: dt.date
    json: bytes


@dataclass
class Update:
    region: str

    estimates: list[Message] = field(default_factory=list)
    forecasts: list[Message] = field(default_factory=list)
    smoothed: list[Message] = field(default_factory=list)
    """Each is dated by the last day absorbed, and has a `revision` and `days` that each have a `date`."""
    withdrawn: list[Withdrawn] = field(default_factory=list)
    rejected: list[Rejected] = field(default_factory=list)
    pooled: list[Message] = field(default_factory=list)

    parts: dict[str, bytes] = field(default_factory=dict)
    """The parts of the region's record that changed. An empty one is removed."""
    anchors: dict[str, bytes] = field(default_factory=dict)
    """New anchor snapshots, by slot. They are in the local cache already."""

    fault: str = ""
    """Why the region is set aside, if it is. Its reports are kept, but its results lag behind them."""
    accepted: int = 0
    duplicates: int = 0
    replays: int = 0
    """How often days that had been published were computed again, for a late or corrected report."""
    rebuilds: int = 0
    """How often they were computed again for want of a valid snapshot."""
    step_seconds: list[float] = field(default_factory=list)

    def messages(self, kind: ResultKind) -> list[Message]:
        messages: list[Message] = getattr(self, kind.table)
        return messages

    def lines(self) -> dict[str, list[bytes]]:
        """Its results and withdrawals as JSON, by stream."""
        results = {kind.stream: [each.json for each in self.messages(kind)] for kind in ALL_KINDS}
        return results | {WITHDRAWN: [each.to_json() for each in self.withdrawn]}
