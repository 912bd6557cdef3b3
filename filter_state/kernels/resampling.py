"""Weights, effective sample size and systematic resampling.

Particles are the columns of a (variables, K * M) array: K groups of M neighbours. A bootstrap filter is one
group; the nested filter has a group for each outer particle.
"""

import numpy as np

from filter_state.kernels.compiler import ONE, ZERO, Floats, Integers, f32, kernel, primitive, reduction, u64
from filter_state.kernels.random import uniform
from filter_state.kernels.special import at_least, exp, log

IMPOSSIBLE = f32(-1e30)


@reduction
def _sums(weights: Floats) -> tuple[float, float]:
    total, squares = ZERO, ZERO
    for i in range(len(weights)):
        total += weights[i]
        squares += weights[i] * weights[i]
    return total, squares


@primitive
def largest(values: Floats) -> float:
    # Four running maxima, because one would wait for itself at every element.
    a = b = c = d = IMPOSSIBLE
    whole = len(values) - len(values) % 4
    for i in range(0, whole, 4):
        a, b = at_least(values[u64(i)], a), at_least(values[u64(i + 1)], b)
        c, d = at_least(values[u64(i + 2)], c), at_least(values[u64(i + 3)], d)
    for i in range(whole, len(values)):
        a = at_least(values[i], a)
    return max(a, b, c, d)


@kernel
def normalise(log_weights: Floats, groups: int) -> tuple[Floats, Floats, Floats]:
    """Returns weights (K, M) whose rows sum to 1, and each group's log mean weight (K) and ESS (K).

    NaN counts as impossible. A group in which every particle is impossible gets equal weights.
    """
    size = len(log_weights) // groups
    logs = log_weights.reshape(groups, size)
    weights = np.empty((groups, size), np.float32)
    log_means, ess, totals = np.empty(groups), np.empty(groups), np.empty(groups, np.float32)
    for k in range(groups):
        log_means[k] = peak = largest(logs[k])
        for m in range(size):
            weights[k, m] = at_least(logs[k, m], IMPOSSIBLE) - peak
    flat = weights.reshape(-1)
    for i in range(len(flat)):
        flat[i] = exp(at_least(flat[i], f32(-40)))  # The floor keeps the squares from going subnormal.
    for k in range(groups):
        total, squares = _sums(weights[k])
        totals[k], ess[k] = total, total * total / squares
        scale = ONE / total
        for m in range(size):
            weights[k, m] *= scale
    for k in range(groups):
        log_means[k] += log(totals[k] / f32(size))
    return weights, log_means, ess


@kernel
def systematic(key: int, weights: Floats) -> tuple[Integers, Integers]:
    """Resample each row of `weights` (K, M), and return only what changes, as flat indices: the particles
    that leave no offspring, and for each the parent whose spare offspring takes its place.

    Most particles keep their place, so this moves far less memory than listing every ancestor would.
    """
    groups, size = weights.shape
    places, parents = np.empty(weights.size + 1, np.uint32), np.zeros(weights.size + 1, np.uint32)
    # Positions are fixed-point numbers with 32 fractional bits, because integers add in one cycle.
    # The unit is a hair too long, so that rounding leaves no offspring over for an impossible last particle.
    strides, unit = np.empty(size, np.int64), f32(size * 2.0**32 * (1 + 2e-6))
    vacant = spare = u64(0)
    for k in range(groups):
        for m in range(size):
            strides[m] = np.int64(weights[k, m] * unit)
        strides[-1] = np.int64(unit)  # Whatever the rounding, the last one ends the group.
        position, drawn = np.int64(uniform(key, k) * 2.0**32), np.int64(0)
        for m in range(size):
            position += strides[m]
            offspring = min(position >> 32, size) - drawn
            drawn += offspring
            # Always written, and kept only if the count moves on: a branch here would be mispredicted.
            places[vacant] = parents[spare] = k * size + m
            vacant += u64(offspring == 0)
            spare += u64(offspring - 1 + (offspring == 0))
    # A parent of several has marked only its first; the zeros after it take its number, without a branch.
    parent = np.int64(0)
    for n in range(np.int64(spare)):
        mark = np.int64(parents[n])
        parents[n] = parent = mark | (parent & ((mark - 1) >> 32))
    return places[:vacant], parents[:spare]


@kernel
def gather(values: Floats, columns: Integers) -> Floats:
    chosen = np.empty((len(values), len(columns)), values.dtype)
    for row in range(len(values)):
        source, target = values[row], chosen[row]
        for i in range(len(columns)):
            target[i] = source[columns[i]]
    return chosen


@kernel
def resample(key: int, states: Floats, weights: Floats, groups: Integers) -> Floats:
    """Equally weighted particles, of which group k descends from old group `groups[k]`.

    It overwrites its arguments if it can: when every group that has descendants is one of them.
    """
    size, in_place = weights.shape[1], len(groups) == len(weights)
    for group in groups:
        in_place = in_place and groups[group] == group
    states = _copy_groups(states, size, groups, in_place)
    weights = _copy_groups(weights.reshape(1, -1), size, groups, in_place).reshape(-1, size)
    places, parents = systematic(key, weights)
    for row in range(len(states)):
        values = states[row]
        for n in range(len(places)):
            values[places[n]] = values[parents[n]]
    return states


@kernel
def _copy_groups(values: Floats, size: int, groups: Integers, in_place: bool) -> Floats:
    copies = values if in_place else np.empty((len(values), len(groups) * size), values.dtype)
    for k in range(len(groups)):
        if in_place and groups[k] == k:
            continue
        target, source = u64(k * size), u64(groups[k] * size)
        for row in range(len(values)):
            for m in range(u64(size)):
                copies[row, target + m] = values[row, source + m]
    return copies
