"""The deterministic path, and the likelihood of the counts along it. All is in double precision.

`pars` is beta for each period, then r for each. Searches move a `point`: log beta, then logit r.
"""

import math
from typing import NamedTuple

import numpy as np

from filter_state.kernels.compiler import Floats, Integers, kernel, primitive
from filter_state.toolkit.seirfansy.flows import Rates, advance, confirmation_rate, infectious

LIKELIHOODS = ("Poisson", "Binomial", "Multinomial")
_POISSON, _MULTINOMIAL = LIKELIHOODS.index("Poisson"), LIKELIHOODS.index("Multinomial")
_E, _P = 1, 3


class Setup(NamedTuple):
    """A problem as kernels take it."""

    rates: Rates
    N: float
    initial: Floats
    """(compartments)"""
    period: Integers
    """(days): the period of each, from 0."""
    counts: Floats
    """(3, days): confirmed, recovered and dead; NaN where unknown."""
    likelihood: int
    """An index into LIKELIHOODS."""


@kernel
def euler_path(setup: Setup, pars: Floats) -> Floats:
    """(days + 1, compartments), from the initial state."""
    rates, N, x = setup.rates, setup.N, setup.initial
    path = np.empty((len(setup.period) + 1, len(x)))
    S, infected = x[0], (x[1], x[2], x[3], x[4], x[5], x[6], x[7], x[8])
    for day in range(len(path)):
        if day:
            beta, r = pars[setup.period[day - 1]], pars[len(pars) // 2 + setup.period[day - 1]]
            force = beta * infectious(rates, infected[1], infected[2], infected[3]) / N
            infections = S * min(force, 1 - rates.mu)
            S += rates.birth * N - infections - rates.mu * S
            infected = advance(rates, infected, infections, r)
        path[day, 0] = S
        for n in range(len(infected)):
            path[day, n + 1] = infected[n]
    return path


@primitive
def _times_log(k: float, x: float) -> float:
    return k * math.log(x) if k else 0.0


@primitive
def _choose(n: float, k: float, log_rest: float) -> tuple[float, float]:
    """The terms of a multinomial's log-probability that depend on its size n, when k people leave and each of
    the rest stays with the log-probability `log_rest`; and the shortfall, which is positive if k > n."""
    shortfall = k * math.log(k / max(n, 1e-300)) if n < k else 0.0
    n = max(n, k)
    return math.lgamma(n + 1) - math.lgamma(n - k + 1) + (n - k) * log_rest, shortfall


@kernel
def score(setup: Setup, pars: Floats, as_in_r: bool) -> tuple[float, float]:
    """The log-likelihood without its -log(count!) terms, and a shortfall.

    The shortfall is positive if more people leave a compartment than it holds. The likelihood is then 0, and
    the shortfall tells a search which way to go.
    """
    rates, path = setup.rates, euler_path(setup, pars)
    log_stay = math.log1p(-rates.recover_P - rates.die_P)
    total, shortfall = 0.0, 0.0
    for day in range(len(setup.period)):
        confirmed, recovered, dead = setup.counts[0, day], setup.counts[1, day], setup.counts[2, day]
        p = confirmation_rate(rates, pars[len(pars) // 2 + setup.period[day]])
        E, P = path[day, _E], path[day, _P]
        if as_in_r:
            E, P = np.rint(E), np.rint(path[max(day, 1), _P])

        if not math.isnan(confirmed) and setup.likelihood == _POISSON:
            mean = np.rint(E * p) if as_in_r else E * p
            total += _times_log(confirmed, mean) - mean
        elif not math.isnan(confirmed):
            terms, short = _choose(E, confirmed, math.log1p(-p))
            total, shortfall = total + terms + _times_log(confirmed, p), shortfall + short
        if setup.likelihood == _MULTINOMIAL and not math.isnan(recovered + dead):
            terms, short = _choose(P, recovered + dead, log_stay)
            total += terms + _times_log(recovered, rates.recover_P) + _times_log(dead, rates.die_P)
            shortfall += short
    return total, shortfall


def log_factorials(setup: Setup) -> float:
    """What `score` leaves out."""
    confirmed, outcomes = setup.counts[0], setup.counts[1:]
    used = [*confirmed[~np.isnan(confirmed)]]
    if setup.likelihood == _MULTINOMIAL:
        used.extend(outcomes[:, ~np.isnan(outcomes.sum(axis=0))].flat)
    return math.fsum(math.lgamma(count + 1) for count in used)


@kernel
def to_pars(point: Floats) -> Floats:
    pars = np.empty(len(point))
    for n in range(len(point)):
        pars[n] = math.exp(point[n]) if n < len(point) // 2 else 1 / (1 + math.exp(-point[n]))
    return pars


def to_point(pars: Floats) -> Floats:
    beta, r = np.split(np.clip(pars, 1e-9, None), 2)
    return np.concatenate([np.log(beta), np.log(r / np.maximum(1 - r, 1e-9))])


@kernel
def log_density(setup: Setup, point: Floats, penalty: float, jacobian: bool) -> float:
    """The log-likelihood up to a constant. With `jacobian`, the log-posterior under flat priors on `pars`.

    Each unit of shortfall costs `penalty`; the true cost is infinite.
    """
    pars = to_pars(point)
    total, shortfall = score(setup, pars, False)
    if shortfall > 0:
        total -= penalty * shortfall
    for n in range(len(pars) if jacobian else 0):
        total += math.log(pars[n] if n < len(pars) // 2 else pars[n] * (1 - pars[n]))
    return -np.inf if math.isnan(total) else total
