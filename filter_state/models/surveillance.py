"""The default model: an `Epidemic` seen through `Reporting`. docs/models.md has the equations."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from filter_state.data.day import Day
from filter_state.kernels.compiler import Floats
from filter_state.kernels.random import fold
from filter_state.models.composition import Composite
from filter_state.models.observation.reporting import Reporting
from filter_state.models.protocol import Particles
from filter_state.models.transmission.epidemic import Epidemic
from filter_state.models.transmission.generation import GenerationInterval


@dataclass(frozen=True)
class Surveillance(Composite):
    name = "surveillance"
    states = Epidemic.states + Reporting.states
    stored_bytes = Epidemic.stored_bytes | Reporting.stored_bytes
    forgetting = Reporting.forgetting
    # Six parameters that drift need many outer particles. With these, Rt depends as little on the seed as
    # with twice as many in 400x50.
    layers, resample_below = (1280, 8), 0.5

    latent_days: float = 3.0
    infectious_days: float = 3.0
    immunity_days: float = 180.0
    generation_shares: tuple[float, ...] = ()
    """Of generation intervals that last 1, 2, 3... days. They take the place of the two stages in Rt."""

    def __post_init__(self) -> None:
        if not all(0.1 <= days <= 100 for days in (self.latent_days, self.infectious_days)):
            raise ValueError("latent_days and infectious_days must be between 0.1 and 100")
        if not 1 <= self.immunity_days <= 100_000:
            raise ValueError("immunity_days must be between 1 and 100,000")
        if self.generation_shares and not (
            min(self.generation_shares) >= 0 < sum(self.generation_shares) < math.inf
        ):
            raise ValueError("generation_shares must be 0 or more, and not all 0")

    @cached_property
    def parts(self) -> tuple[Epidemic, Reporting]:
        generation = GenerationInterval(self.latent_days, self.infectious_days, self.generation_shares)
        return Epidemic(generation, float(self.immunity_days)), Reporting()

    def draw_paths(self, key: int, particles: Particles, today: Day, horizon: int) -> Floats:
        """The same draws as any model's, with one call of each part for all the days."""
        if type(self) is not Surveillance:  # A subclass may move or observe in its own way.
            return super().draw_paths(key, particles, today, horizon)
        (epidemic, reporting), (hidden, held) = self.parts, self._split(particles)
        keys = np.array([fold(key, n) for n in range(2 * horizon)], np.int64)
        _, onsets = epidemic.move_days(keys[::2].copy(), hidden, today.ahead(1))
        return reporting.observe_days(keys[1::2].copy(), onsets, held, today.ahead(1))
