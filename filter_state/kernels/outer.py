"""The outer layer of the nested filter: K weighted particles over the parameters.

`theta` is (parameters, K). `prior` is (parameters, 5): the low and high bounds on the unconstrained scale,
1 if that scale is the log, and the parameter's `jitter` and `drift`.
"""

import math

import numpy as np

from filter_state.kernels.compiler import TWO, Floats, Integers, f32, kernel, u64
from filter_state.kernels.random import fold, normals, uniform
from filter_state.kernels.resampling import gather, largest, normalise, resample, systematic
from filter_state.kernels.special import clip, exp, log

LOW, HIGH, IS_LOG, JITTER, DRIFT = range(5)


@kernel
def draw_prior(key: int, prior: Floats, count: int) -> Floats:
    theta = np.empty((len(prior), count), np.float32)
    for p in range(len(prior)):
        low, high, is_log = prior[p, LOW], prior[p, HIGH], prior[p, IS_LOG]
        for k in range(count):
            x = low + (high - low) * uniform(fold(key, p), k)
            theta[p, k] = math.exp(x) if is_log else x
    return theta


@kernel
def jitter(key: int, theta: Floats, prior: Floats, bandwidth: float) -> Floats:
    """A Gaussian step on the unconstrained scale, reflected into the prior's support."""
    moved = theta.copy()
    for p in range(len(prior)):
        low, width, is_log = f32(prior[p, LOW]), f32(prior[p, HIGH] - prior[p, LOW]), prior[p, IS_LOG]
        if width == 0:
            continue
        values, sd = moved[p], f32(bandwidth * prior[p, JITTER] + prior[p, DRIFT])
        z = normals(fold(key, p), len(values))
        for k in range(len(values)):
            laps = ((log(values[k]) if is_log else values[k]) + sd * z[k] - low) / (TWO * width)
            x = low + TWO * width * abs(laps - np.rint(laps))
            values[k] = exp(x) if is_log else x
    return moved


@kernel
def per_inner_particle(theta: Floats, inner: int) -> Floats:
    """(parameters, K * M): each state particle's parameters. It takes two thirds of the time of
    `np.repeat`."""
    parameters, outer = theta.shape
    copies = np.empty((parameters, outer, inner), np.float32)
    for p in range(parameters):
        for k in range(outer):
            value = theta[p, k]
            for m in range(inner):
                copies[p, k, m] = value
    return copies.reshape(parameters, outer * inner)


@kernel
def _reweigh(
    key: int,
    theta: Floats,
    weights: Floats,
    log_means: Floats,
    inner_ess: Floats,
    forgetting: float,
    resample_below: float,
) -> tuple[Floats, Floats, Integers, float, float, float]:
    """Weigh each outer particle by its inner filter's likelihood, and resample if too few are effective."""
    outer = len(weights)
    best, log_weights = largest(log_means), np.empty(outer, np.float32)
    for k in range(outer):
        log_weights[k] = f32(forgetting) * log(weights[k])
    log_prior_mean = normalise(log_weights, 1)[1][0]
    for k in range(outer):
        log_weights[k] += log_means[k] - best
    normalised, log_mean, ess = normalise(log_weights, 1)
    weights = normalised[0]

    survivors, ess_inner = np.empty(outer, np.uint32), 0.0
    for k in range(outer):
        survivors[k] = k
        ess_inner += weights[k] * inner_ess[k]
    if ess[0] < resample_below * outer:
        places, parents = systematic(key, normalised)
        for n in range(len(places)):
            survivors[places[n]] = parents[n]
        weights[:] = 1 / outer
    log_likelihood = best + log_mean[0] - log_prior_mean
    return gather(theta, survivors), weights, survivors, log_likelihood, ess[0], ess_inner


@kernel
def select(
    key: int,
    theta: Floats,
    weights: Floats,
    states: Floats,
    log_weights: Floats,
    forgetting: float,
    resample_below: float,
) -> tuple[Floats, Floats, Floats, float, float, float]:
    """Absorb each state particle's log-likelihood into both layers. It may overwrite `states`.

    Returns the new parameters, outer weights and states; then the log-likelihood and the two layers' ESS.
    """
    inner_weights, log_means, inner_ess = normalise(log_weights, len(weights))
    theta, weights, survivors, log_likelihood, ess_outer, ess_inner = _reweigh(
        fold(key, 0), theta, weights, log_means, inner_ess, forgetting, resample_below
    )
    states = resample(fold(key, 1), states, inner_weights, survivors)
    return theta, weights, states, log_likelihood, ess_outer, ess_inner


@kernel
def thin(key: int, theta: Floats, weights: Floats, states: Floats, draws: int) -> tuple[Floats, Floats]:
    """The parameters and states of `draws` particles, evenly spaced in weight through both layers."""
    inner = states.shape[1] // len(weights)
    groups, columns = np.empty(draws, np.uint32), np.empty(draws, np.uint32)
    offset = uniform(key, 0)
    below, first = 0.0, 0
    for k in range(len(weights)):
        share = weights[k] * float(draws)
        stop = draws if k == len(weights) - 1 else min(max(math.ceil(below + share - offset), first), draws)
        spacing = inner / share
        for i in range(u64(first), u64(stop)):
            groups[i] = k
            columns[i] = k * inner + int(clip((i + offset - below) * spacing, 0.0, inner - 1.0))
        below, first = below + share, stop
    return gather(theta, groups), gather(states, columns)
