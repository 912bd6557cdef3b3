"""The nested filter's state at a date, as bytes."""

from typing import NamedTuple

from filter_state.checkpoints.packing import Arrays, pack, unpack
from filter_state.inference.nested import FilterState
from filter_state.kernels.precision import from_planes, shortened_widths, to_planes

SNAPSHOT_FORMAT = 2
"""Format 1 always has its states whole."""


class Snapshot(NamedTuple):
    state: FilterState
    ordinal: int
    """The last day absorbed."""
    stamp: str
    """What the state was computed from; a snapshot with another stamp is stale."""

    def to_bytes(self) -> bytes:
        key, age, theta, weights, states, memory = self.state
        fields: dict[str, object] = {"ordinal": self.ordinal, "stamp": self.stamp, "key": key, "age": age}
        arrays: Arrays = {"theta": theta, "weights": weights, "states": states, "memory": memory}
        if widths := shortened_widths(states):
            fields["widths"], arrays["states"] = widths, to_planes(states, widths)
        return pack("snapshot", SNAPSHOT_FORMAT, fields, arrays)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Snapshot":
        fields, arrays = unpack(data, "snapshot", SNAPSHOT_FORMAT, 1)
        # Kernels are compiled for aligned, writable arrays.
        theta, weights, memory = (arrays[name].copy() for name in ("theta", "weights", "memory"))
        widths = fields.get("widths")
        states = from_planes(arrays["states"], widths) if widths else arrays["states"].copy()
        state = FilterState(fields["key"], fields["age"], theta, weights, states, memory)
        return cls(state, fields["ordinal"], fields["stamp"])
