"""Rows of single-precision numbers in fewer than four bytes each.

`shorten` rounds them, so that their last bytes are 0. `to_planes` leaves those bytes out, and loses nothing.
"""

from collections.abc import Sequence

import numpy as np

from filter_state.kernels.compiler import Floats, Integers, kernel, u32


def shorten(rows: Floats, widths: Integers) -> None:
    """Round each row, in place, to so many bytes."""
    _round(rows.view(np.uint32), widths)


def shortened_widths(rows: Floats) -> list[int]:
    """How many bytes each row needs; nothing if that would save too few to be worth the time."""
    if rows.dtype != np.float32 or not rows.flags.c_contiguous:
        return []
    widths: list[int] = _widths(rows.view(np.uint32)).tolist()
    return widths if sum(widths) <= 3 * len(widths) else []


def to_planes(rows: Floats, widths: Sequence[int]) -> Integers:
    """(the sum of the widths, columns): each row's bytes, the most significant first."""
    planes = np.empty((sum(widths), rows.shape[1]), np.uint8)
    _split(rows.view(np.uint32), np.array(widths), planes)
    return planes


def from_planes(planes: Integers, widths: Sequence[int]) -> Floats:
    bits = np.zeros((len(widths), planes.shape[1]), np.uint32)
    _join(planes, np.array(widths), bits)
    return bits.view(np.float32)


@kernel
def _round(bits: Integers, widths: Integers) -> None:
    for row in range(len(bits)):
        dropped = (1 << 8 * (4 - widths[row])) - 1
        half, kept = u32(dropped >> 1), u32(~dropped)
        for i in range(bits.shape[1]):
            bits[row, i] = u32(bits[row, i] + half) & kept


@kernel
def _widths(bits: Integers) -> Integers:
    widths = np.empty(len(bits), np.int64)
    for row in range(len(bits)):
        used = u32(0)
        for i in range(bits.shape[1]):
            used = u32(used | bits[row, i])
        widths[row] = (used > 0) + (used & 0xFFFFFF > 0) + (used & 0xFFFF > 0) + (used & 0xFF > 0)
    return widths


@kernel
def _split(bits: Integers, widths: Integers, planes: Integers) -> None:
    plane = 0
    for row in range(len(bits)):
        for byte in range(widths[row]):
            for i in range(bits.shape[1]):
                planes[plane, i] = bits[row, i] >> (8 * (3 - byte) & 31)
            plane += 1


@kernel
def _join(planes: Integers, widths: Integers, bits: Integers) -> None:
    plane = 0
    for row in range(len(bits)):
        for byte in range(widths[row]):
            for i in range(bits.shape[1]):
                bits[row, i] |= u32(planes[plane, i]) << (8 * (3 - byte) & 31)
            plane += 1
