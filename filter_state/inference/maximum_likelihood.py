"""Maximum likelihood by Nelder and Mead's simplex search over the bootstrap filter's estimate.

Every evaluation uses the same seed (common random numbers), so that the search sees one fixed surface.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from filter_state.data.day import Day
from filter_state.inference.bootstrap import Filtered, bootstrap_filter, log_likelihood
from filter_state.inference.simulation import fixed_theta
from filter_state.kernels.compiler import Floats
from filter_state.models.protocol import Model, Parameter

# Monte Carlo error gives the surface many small local maxima, and a simplex that has shrunk stops at the
# first. So the search is run once for each of these sizes, from where the last one ended.
_SIMPLEX_SIZES = (0.5, 0.25, 0.1)
_FRESH_SEEDS = 10


@dataclass(frozen=True, eq=False)
class ParticleFit:
    parameters: dict[str, float]
    log_likelihood: float
    """The mean over ten other seeds. With the search's own, it would be biased upwards."""
    log_likelihood_sd: float
    """Between those seeds. Well over 1, the search had too few particles or the model does not fit."""
    evaluations: int
    converged: bool
    filtered: Filtered = field(repr=False)


def particle_mle(
    model: Model,
    start: Mapping[str, float],
    days: Sequence[Day],
    *,
    particles: int = 1000,
    seed: int = 0,
) -> ParticleFit:
    """The parameters under which `days` are likeliest, searched for from `start`.

    A `log` parameter is searched on the log scale, and any other on the logit scale between its bounds. One
    whose bounds are equal is held there.
    """
    from scipy.optimize import minimize

    held = {p.name: p.low for p in model.parameters if p.low == p.high}
    free = [p for p in model.parameters if p.name not in held]
    fixed_theta(model, {**start, **held}, 1)  # It raises if a parameter is unknown, left out or impossible.
    if not free:
        raise ValueError(f"every parameter of {model.name} is fixed")
    if all(math.isnan(day.cases) for day in days if isinstance(day, Day)):
        raise ValueError("days must hold an observation; days_of makes days from numbers")

    def parameters(point: Floats) -> dict[str, float]:
        values = held | {p.name: _constrain(p, x) for p, x in zip(free, point.tolist(), strict=True)}
        return {p.name: values[p.name] for p in model.parameters}

    def loss(point: Floats) -> float:
        return -log_likelihood(model, parameters(point), days, particles=particles, seed=seed)

    point, evaluations = np.array([_unconstrain(p, start[p.name]) for p in free]), 0
    for size in _SIMPLEX_SIZES:
        simplex = point + size * np.eye(len(free) + 1, len(free), k=-1)
        # The likelihood is too rough to converge, so only the simplex's size ends a search.
        options = {"initial_simplex": simplex, "xatol": 0.01, "fatol": math.inf}
        found = minimize(loss, point, method="Nelder-Mead", options=options)
        point, evaluations = found.x, evaluations + found.nfev

    best = parameters(point)
    seeds = range(seed + 1, seed + 1 + _FRESH_SEEDS)
    fresh = np.array([log_likelihood(model, best, days, particles=particles, seed=s) for s in seeds])
    filtered = bootstrap_filter(model, best, days, particles=particles, seed=seed)
    return ParticleFit(
        best, float(fresh.mean()), float(fresh.std(ddof=1)), evaluations, bool(found.success), filtered
    )


def _unconstrain(parameter: Parameter, value: float) -> float:
    low, high = (0, math.inf) if parameter.log else (parameter.low, parameter.high)
    if not low < value < high:
        raise ValueError(f"{parameter.name} must start strictly between {low:g} and {high:g}")
    return math.log(value) if parameter.log else math.log((value - low) / (high - value))


def _constrain(parameter: Parameter, x: float) -> float:
    odds = math.exp(min(max(x, -30), 30))
    return odds if parameter.log else parameter.low + (parameter.high - parameter.low) * odds / (1 + odds)
