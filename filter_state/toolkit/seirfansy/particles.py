"""The kernels of the daemon's `seirfansy` model.

`states` is (12, N): 1 - S / N, the other compartments, log beta, logit r, and the confirmed cases that no
report has covered yet. `theta` is (4, N): kappa, sigma_psi, mu_psi and the dispersion.
"""

import math

import numpy as np

from filter_state.kernels.compiler import ONE, Floats, f32, kernel, primitive
from filter_state.kernels.random import fold, gamma_factor, normal, normal_pair, poissons, uniform
from filter_state.kernels.special import clip, exp, log, log_add, log_count_probability
from filter_state.models.transmission.equations import ou_step
from filter_state.toolkit.seirfansy.flows import (
    Rates,
    advance,
    confirmation_rate,
    infectious,
    leaving,
    offspring,
)

PSI, LOGIT_R, AWAITED = 9, 10, 11

_IMPORTS = 0.1  # Infections a day, so that an epidemic can return.
_MOST = 1e12  # People in a compartment, if the population is unknown.
_INFECTION_VARIANCE = 0.02  # Relative, from day to day, on top of Poisson's.
_OUTLIERS = 0.04  # This share of reports has the widest dispersion, 1.
_LOG_OUTLIER, _LOG_ORDINARY = f32(math.log(_OUTLIERS)), f32(math.log1p(-_OUTLIERS))


@primitive
def _tested(logit_r: float) -> float:
    return ONE / (ONE + exp(-logit_r))


@kernel
def move(
    key: int, theta: Floats, states: Floats, rates: Rates, population: float, r_drift: float, waning: float
) -> Floats:
    moved, most = np.empty_like(states), min(population, _MOST)
    depletes = 1.0 if math.isfinite(population) else 0.0
    for i in range(states.shape[1]):
        x = states[:, i]
        E, U, P, F, RU, RR = x[1], x[2], x[3], x[4], x[5], x[6]
        z_Psi, z_r = normal_pair(fold(key, 0), i)
        Psi = ou_step(x[PSI], theta[0, i], theta[1, i], theta[2, i], z_Psi)
        logit_r = clip(x[LOGIT_R] + r_drift * z_r, -6.0, 6.0)
        r, susceptible = _tested(logit_r), 1.0 - x[0]

        infections = (exp(Psi) * infectious(rates, U, P, F) + _IMPORTS) * susceptible
        infections *= gamma_factor(normal(fold(key, 1), i), min(_INFECTION_VARIANCE + 1 / infections, 1.0))
        infections = min(infections, susceptible * most)
        before = E, U, P, F, (1 - waning) * RU, (1 - waning) * RR, x[7], x[8]
        infected = advance(rates, before, infections, r)

        depleted = (
            x[0] + (infections - waning * (RU + RR)) / population + rates.mu * susceptible - rates.birth
        )
        moved[0, i] = clip(depleted, 0.0, depletes)
        for n in range(len(infected)):
            moved[n + 1, i] = clip(infected[n], 1e-9, most)
        moved[PSI, i], moved[LOGIT_R, i] = Psi, logit_r
        moved[AWAITED, i] = x[AWAITED] + E * confirmation_rate(rates, r)
    return moved


@kernel
def weigh(count: float, means: Floats, dispersions: Floats) -> Floats:
    log_weights = np.empty_like(means)
    for i in range(len(means)):
        ordinary = log_count_probability(count, means[i], min(dispersions[i], ONE))
        outlier = log_count_probability(count, means[i], ONE)
        log_weights[i] = log_add(_LOG_ORDINARY + ordinary, _LOG_OUTLIER + outlier)
    return log_weights


@kernel
def observe(key: int, means: Floats, dispersions: Floats) -> Floats:
    noisy = np.empty_like(means)
    for i in range(len(means)):
        dispersion = ONE if uniform(fold(key, 0), i) < _OUTLIERS else dispersions[i]
        noisy[i] = means[i] * gamma_factor(normal(fold(key, 2), i), dispersion)
    return poissons(fold(key, 1), noisy)


@kernel
def indicators(states: Floats, rates: Rates) -> Floats:
    """The growth rate is found by bisection, with all particles in step so that the inner loop vectorises."""
    values = np.empty((3, states.shape[1]), np.float32)
    effective_beta, tested, growth = np.empty((3, states.shape[1]))
    slowest = min(*leaving(rates), rates.onset + rates.mu)
    for i in range(states.shape[1]):
        beta = exp(states[PSI, i])
        effective_beta[i], tested[i] = beta * (1.0 - states[0, i]), _tested(states[LOGIT_R, i])
        values[0, i], values[1, i] = effective_beta[i] * offspring(rates, tested[i], 0.0), beta
        growth[i] = 1 - slowest
    for halving in range(1, 21):
        width = 0.5**halving
        for i in range(len(growth)):
            growth[i] += width if effective_beta[i] * offspring(rates, tested[i], growth[i]) > 1 else -width
    for i in range(len(growth)):
        values[2, i] = log(f32(1 + growth[i]))
    return values
