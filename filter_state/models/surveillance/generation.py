"""The generation interval, which turns a growth rate into a reproduction number.

At a steady growth rate r, 1 / Rt is the mean of exp(-r G) over the interval G (Wallinga and Lipsitch 2007).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from filter_state.kernels.compiler import ZERO, Floats, f32, i32, kernel, primitive, u32
from filter_state.kernels.special import clip

FASTEST_GROWTH = 0.7
"""A day, up or down: doubling or halving daily."""
LEAST_RT, MOST_RT = 0.02, 50.0
_GROWTH_RATES = np.linspace(-FASTEST_GROWTH, FASTEST_GROWTH, 1401)
_STEPS_A_UNIT, _LAST_PLACE = f32(1400 / (2 * FASTEST_GROWTH)), f32(1400 - 1e-3)


@dataclass(frozen=True)
class GenerationInterval:
    """An exponential latent stage and then an exponential infectious one, unless `shares` are given."""

    latent_days: float
    infectious_days: float
    shares: tuple[float, ...] = ()
    """Of the intervals that last 1, 2, 3... days."""

    @cached_property
    def rts(self) -> Floats:
        """A table for `rt_at`."""
        if self.shares:
            lags = np.arange(1, len(self.shares) + 1)
            rts = sum(self.shares) / (np.exp(-np.outer(_GROWTH_RATES, lags)) @ self.shares)
        else:
            stages = 1 + np.outer([self.latent_days, self.infectious_days], _GROWTH_RATES)
            rts = np.maximum(stages, 0).prod(axis=0)
        return np.asarray(np.clip(rts, LEAST_RT, MOST_RT), np.float32)

    def indicators(self, growth_rates: Floats) -> Floats:
        """Rt, beta and the growth rate."""
        return _indicators(growth_rates, self.rts, float(self.infectious_days))


@kernel
def _indicators(growth_rates: Floats, rts: Floats, infectious_days: float) -> Floats:
    indicators = np.empty((3, len(growth_rates)), np.float32)
    for i, growth_rate in enumerate(growth_rates):
        rt = rt_at(rts, growth_rate)
        indicators[0, i], indicators[1, i], indicators[2, i] = rt, rt / f32(infectious_days), growth_rate
    return indicators


@primitive
def rt_at(rts: Floats, growth_rate: float) -> float:
    place = clip((growth_rate + f32(FASTEST_GROWTH)) * _STEPS_A_UNIT, ZERO, _LAST_PLACE)
    below = u32(i32(place))
    return f32(rts[below] + (place - f32(below)) * (rts[u32(below + 1)] - rts[below]))
