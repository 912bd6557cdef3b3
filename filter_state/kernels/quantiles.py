"""Quantiles in linear time, and means and the like.

A counting sort puts the draws into as many buckets as there are draws; only the few buckets that hold a
wanted rank are then sorted. Buckets widen with the distance from the smallest draw, since draws thin out in
the upper tail. Sorting all the draws with NumPy takes up to half as long again.
"""

import numpy as np

from filter_state.kernels.compiler import ZERO, Floats, Integers, f32, i32, kernel, reduction, u32
from filter_state.kernels.special import TINY, bits_of, clip


@kernel
def _buckets(draws: Floats) -> Integers:
    """A bucket for each draw, which never falls as the draw rises."""
    # The range of a few draws will do, since the rest are clipped into the end buckets.
    low = high = draws[0]
    for i in range(0, len(draws), 8):
        low, high = min(low, draws[i]), max(high, draws[i])
    span = f32(high - low) + TINY
    offset = span * f32(1e-3)
    # The bits of a positive float rise as its logarithm does.
    first, last = bits_of(offset), f32(len(draws) - 1)
    scale = last / f32(bits_of(offset + span) - first + 1)
    buckets = np.empty(len(draws), np.uint32)
    for i in range(len(draws)):
        distance = clip(f32(draws[i] - low), ZERO, span) + offset
        buckets[i] = i32(clip(f32(i32(bits_of(distance) - first)) * scale, ZERO, last))
    return buckets


@kernel
def order_statistics(draws: Floats, ranks: Integers) -> Floats:
    """What `np.sort(draws)[ranks]` gives."""
    buckets = _buckets(draws)
    ends = np.zeros(len(draws) + 1, np.uint32)
    for bucket in buckets:
        ends[bucket] += 1
    total = u32(0)
    for bucket in range(len(ends)):
        ends[bucket], total = total, u32(total + ends[bucket])
    grouped, bucket_at = np.empty(len(draws), draws.dtype), np.empty(len(draws), np.uint32)
    for i in range(len(draws)):
        place = ends[buckets[i]]
        grouped[place], bucket_at[place], ends[buckets[i]] = draws[i], buckets[i], place + 1

    chosen, sorted_bucket = np.empty(len(ranks)), len(ends)
    for n, rank in enumerate(ranks):
        bucket = bucket_at[rank]
        if bucket != sorted_bucket:
            _insertion_sort(grouped, ends[bucket - 1] if bucket else 0, ends[bucket])
        chosen[n], sorted_bucket = grouped[rank], bucket
    return chosen


@kernel
def _insertion_sort(values: Floats, start: int, stop: int) -> None:
    for i in range(start + 1, stop):
        value, place = values[i], i
        while place > start and values[place - 1] > value:
            values[place] = values[place - 1]
            place -= 1
        values[place] = value


@kernel
def median(values: Floats) -> float:
    """Of a few values, which it sorts."""
    _insertion_sort(values, 0, len(values))
    return float(values[len(values) // 2] + values[(len(values) - 1) // 2]) / 2


@kernel
def row_quantiles(draws: Floats, levels: Floats) -> Floats:
    """(rows, levels). Each is one of the draws, so the quantiles of counts are whole."""
    rows, size = draws.shape
    ranks, quantiles = np.empty(len(levels), np.int64), np.empty((rows, len(levels)))
    for n in range(len(levels)):
        ranks[n] = min(int(levels[n] * size), size - 1)
    for row in range(rows):
        for n, value in enumerate(order_statistics(draws[row], ranks)):
            quantiles[row, n] = _tidy(value)
    return quantiles


@kernel
def row_means(draws: Floats) -> Floats:
    means = np.empty(len(draws))
    for row in range(len(draws)):
        means[row] = _tidy(sum_of(draws[row]) / draws.shape[1])
    return means


@kernel
def tidied(values: Floats) -> Floats:
    """A table, to the digits that are published."""
    rounded = np.empty(values.shape)
    for row in range(len(values)):
        for column in range(values.shape[1]):
            rounded[row, column] = _tidy(values[row, column])
    return rounded


@reduction
def sum_of(values: Floats) -> float:
    """It stands in for NumPy's, as the next two do, since theirs are slow to compile and load SciPy."""
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@kernel
def highest(values: Floats) -> float:
    most = values[0]
    for i in range(len(values)):
        most = values[i] if values[i] > most else most
    return most  # type: ignore[no-any-return]


@reduction
def variance(values: Floats) -> float:
    mean, total = sum_of(values) / len(values), 0.0
    for i in range(len(values)):
        total += (values[i] - mean) * (values[i] - mean)
    return total / len(values)


@kernel
def _tidy(x: float) -> float:
    scale = published_scale(x)[0]
    return float(np.rint(x * scale) / scale)


@kernel
def published_scale(x: float) -> tuple[float, int]:
    """The power of 10, and its exponent, that keeps six significant digits, or a whole number if that is
    finer. The rest is Monte Carlo noise."""
    scale, decimals = 1.0, 0
    while abs(x) * scale < 1e5 and decimals < 18:
        scale, decimals = 10 * scale, decimals + 1
    return scale, decimals
