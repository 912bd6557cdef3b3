"""Random-walk Metropolis. The proposal learns its shape and size during burn-in, and is then fixed."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from filter_state.kernels.compiler import Floats, kernel
from filter_state.toolkit.seirfansy.likelihood import Setup, log_density

_BEST_ACCEPTANCE = 0.234  # The optimal rate for a random walk in many dimensions.
_BLOCK = 500  # Iterations between changes to the proposal, and between reports of progress.


class Chain(NamedTuple):
    points: Floats
    """(kept draws, parameters)"""
    acceptance: float


def run_chain(
    setup: Setup,
    centre: Floats,
    factor: Floats,
    random: np.random.Generator,
    lengths: tuple[int, int, int],
    advance: Callable[[int], None],
) -> Chain:
    """`lengths` are the burn-in, the iterations after it, and how many of those go to each kept draw.

    `factor` times a standard normal is a first guess at the posterior's spread about `centre`.
    """
    burn_in, iterations, thin = lengths
    point, size = _scatter(setup, centre, factor, random), 2.38 / math.sqrt(len(centre))

    def walk(count: int) -> tuple[Floats, int]:
        steps = np.einsum("ij,nj->ni", size * factor, random.standard_normal((count, len(centre))))
        walked = _walk(setup, point, steps, random.standard_exponential(count))
        advance(count)
        return walked

    history: list[Floats] = []
    for block, done in enumerate(range(0, burn_in, _BLOCK), start=1):
        points, accepted = walk(min(_BLOCK, burn_in - done))
        point = points[-1]
        history.append(points[::10].copy())
        size *= math.exp(3 * (accepted / len(points) - _BEST_ACCEPTANCE) / math.sqrt(block))
        # At blocks 8, 16, 32 and so on, the shape is learnt from the later half of the chain so far.
        if block >= 8 and block.bit_count() == 1:
            factor = _learnt_factor(np.concatenate(history[block // 2 :]), factor)

    kept, total_accepted = [], 0
    for done in range(0, iterations, _BLOCK):
        points, accepted = walk(min(_BLOCK, iterations - done))
        point, total_accepted = points[-1], total_accepted + accepted
        kept.append(points[(-done - 1) % thin :: thin].copy())
    return Chain(np.concatenate(kept), total_accepted / iterations)


def _scatter(setup: Setup, centre: Floats, factor: Floats, random: np.random.Generator) -> Floats:
    """Chains start twice as far apart as the posterior is wide, or R-hat could not tell that they stick."""
    for _ in range(100):
        point: Floats = centre + 2 * factor @ random.standard_normal(len(centre))
        if log_density(setup, point, math.inf, True) > -math.inf:
            return point
    return centre


def _learnt_factor(points: Floats, old: Floats) -> Floats:
    """A tenth of the old covariance stays, so that a chain that has stuck keeps a way out."""
    covariance = 0.9 * np.cov(points.T) + 0.1 * old @ old.T
    return np.linalg.cholesky(covariance + 1e-14 * np.eye(len(old)))


@kernel
def _walk(setup: Setup, point: Floats, steps: Floats, tolerances: Floats) -> tuple[Floats, int]:
    """A step is taken if it loses less log-density than its tolerance, an exponential variable."""
    points, accepted = np.empty_like(steps), 0
    point, proposal = point.copy(), point.copy()
    height = log_density(setup, point, math.inf, True)
    for n in range(len(steps)):
        for p in range(len(point)):
            proposal[p] = point[p] + steps[n, p]
        proposed_height = log_density(setup, proposal, math.inf, True)
        if height - proposed_height < tolerances[n]:
            point, proposal, height, accepted = proposal, point, proposed_height, accepted + 1
        for p in range(len(point)):
            points[n, p] = point[p]
    return points, accepted
