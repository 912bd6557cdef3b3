"""seirfansy for a stream: log beta is an OU process, the tested share r drifts, and counts are overdispersed.

The flows are those of `filter_state.toolkit.seirfansy.flows`. As in `seir`, the first state is 1 - S / N.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from filter_state.data.day import Day
from filter_state.kernels.compiler import Floats
from filter_state.kernels.random import fold, normals
from filter_state.kernels.resampling import normalise
from filter_state.models.protocol import Model, Parameter, Particles, check_priors
from filter_state.toolkit.seirfansy import particles as kernels
from filter_state.toolkit.seirfansy.flows import COMPARTMENTS, Constants, Rates, leaving
from filter_state.toolkit.seirfansy.particles import AWAITED, LOGIT_R, PSI

_FIRST_FATALITY = 0.02  # The mCFR until deaths and recoveries are reported.
_OUTCOME_DISPERSION = 0.25  # Of the reported deaths and recoveries.
_LARGEST_SPIKE = 10  # A count is believed up to this many times the particles' mean.
_MOST_EXCESS = 1e4  # In single precision, more would drown the differences between particles.
# The rates of reported recovery and death are running ratios of events to days spent in P.
_REMEMBERED_A_DAY, _PRIOR_EVENTS = 0.95, 5.0
# Feeds record recoveries late or never, so those may move the infectious period only this far.
_SLOWEST_RECOVERY, _FASTEST_RECOVERY, _FASTEST_DEATH = 2 / 3, 2.0, 50.0
_P = COMPARTMENTS.index("P")


@dataclass(frozen=True)
class Seirfansy(Constants, Model):
    """Its memory is (2, 2): the discounted events and days in P, for recoveries and for deaths."""

    name = "seirfansy"
    states = ("depleted", *COMPARTMENTS[1:], "Psi", "logit_r", "awaited")
    forgetting = 0.99

    latent_days: float | None = None
    infectious_days: float | None = None
    """Take the place of De and Dr."""
    immunity_days: float | None = None
    """The mean time until the recovered are susceptible again; by default they never are."""
    r_drift: float = 0.02
    """The daily standard deviation of logit r, which starts around init_confirmed_ratio."""
    kappa: tuple[float, float] = (0.01, 0.2)
    sigma_psi: tuple[float, float] = (0.03, 0.4)
    mu_psi: tuple[float, float] | None = None
    dispersion: tuple[float, float] = (0.001, 1.0)
    """The priors' bounds. Those of mu_psi default to R0 between about 0.5 and 5."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("latent_days", "infectious_days", "immunity_days"):
            if getattr(self, name) is not None and not getattr(self, name) > 1:
                raise ValueError(f"seirfansy steps by whole days, so {name} must be over 1")
        if not 0 <= self.r_drift <= 1:
            raise ValueError("r_drift must be between 0 and 1")
        check_priors(self)
        if self.dispersion[1] > 1:
            raise ValueError("dispersion must be at most 1")

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        r0_per_beta = max(self.alpha_u, 0.1) / self._first_rates.recover_U  # Most cases are untested.
        mu_psi = self.mu_psi or (math.log(0.5 / r0_per_beta), math.log(5 / r0_per_beta))
        return (
            Parameter("kappa", *self.kappa, log=True),
            Parameter("sigma_psi", *self.sigma_psi, log=True, drift=0.03),
            Parameter("mu_psi", *mu_psi),
            Parameter("dispersion", *self.dispersion, log=True, drift=0.1),
        )

    @property
    def starts_from_count(self) -> bool:
        return True

    def first_memory(self) -> Floats:
        return np.zeros((2, 2))

    def start(self, key: int, theta: Floats, day: Day) -> Floats:
        """Particles scattered around the steady state in which each day would have the first count."""
        kappa, sigma_psi, mu_psi, _ = theta
        rates, states = self._first_rates, np.zeros((len(self.states), len(kappa)), np.float32)
        z_Psi, z_r, z_level = (normals(fold(key, n), len(kappa)) for n in range(3))
        states[PSI] = mu_psi + np.minimum(sigma_psi / np.sqrt(2 * kappa), 0.7) * z_Psi
        states[LOGIT_R] = math.log(self.init_confirmed_ratio / (1 - self.init_confirmed_ratio)) + 0.3 * z_r
        r = 1 / (1 + np.exp(-states[LOGIT_R]))
        cases = max(day.cases / day.span, 0.5) if day.counted else 0.5
        onsets = cases * np.exp(0.3 * z_level) / (r * (1 - self.f))
        shares = np.array([np.ones_like(r), 1 - r, r * (1 - self.f), r * self.f])
        ill = onsets * shares / np.array([rates.onset, *leaving(rates)])[:, None]
        states[1:5] = ill * np.minimum(1, 0.9 * day.population / ill.sum(axis=0))
        states[0] = states[1:5].sum(axis=0) / day.population
        return states

    def move(self, key: int, particles: Particles, day: Day) -> Floats:
        theta, states, memory = particles
        waning = 1 / (self.immunity_days or math.inf)
        return kernels.move(
            key, theta, states, self._rates(memory), day.population, float(self.r_drift), waning
        )

    def weigh(self, particles: Particles, day: Day) -> Floats | None:
        if day.span == 0:
            return None
        dispersion, states, terms = particles.theta[3], particles.states, []
        if day.counted:
            terms.append(_weigh(day.cases, states[AWAITED], dispersion + np.float32(day.doubt)))
        states[AWAITED] = 0
        for count, rate in zip((day.recovered, day.deaths), self._reported(particles.memory), strict=True):
            # The outcomes of a provisional day are incomplete too, by an unknown share.
            if count >= 0 and not day.doubt:
                means = rate * day.span * states[_P]
                term = _weigh(count, means, np.full_like(dispersion, _OUTCOME_DISPERSION))
                # Its mean is taken off, so the log-likelihood and the outlier flag describe the cases alone.
                terms.append(term - float(normalise(term, 1)[1][0]))
        return np.asarray(np.sum(terms, axis=0)) if terms else None

    def observe(self, key: int, particles: Particles, day: Day) -> Floats:
        counts = kernels.observe(key, particles.states[AWAITED], particles.theta[3])
        particles.states[AWAITED] = 0
        return counts

    def indicators(self, particles: Particles, day: Day) -> Floats:
        return kernels.indicators(particles.states, self._rates(particles.memory))

    def describe(self, means: Sequence[float], day: Day) -> dict[str, float]:
        susceptible = {"S": (1 - means[0]) * day.population} if math.isfinite(day.population) else {}
        r = round(1 / (1 + math.exp(-means[LOGIT_R])), 6)
        return {**susceptible, **dict(zip(self.states[1:LOGIT_R], means[1:], strict=False)), "r": r}

    def review(self, posterior: Particles, day: Day) -> tuple[Floats, tuple[str, ...]]:
        memory, days_ill = posterior.memory.copy(), day.span * float(posterior.states[_P].mean())
        for row, count in zip(memory, (day.recovered, day.deaths), strict=True):
            if count >= 0 and not day.doubt:
                row[:] = row * _REMEMBERED_A_DAY**day.span + (count, days_ill)
        return memory, ()

    @cached_property
    def _first_rates(self) -> Rates:
        mCFR = _FIRST_FATALITY if self.mCFR is None else self.mCFR
        return self.rates(mCFR, self.latent_days or self.De, self.infectious_days or self.Dr)

    def _reported(self, memory: Floats) -> list[float]:
        """The daily rates at which P is reported to recover and to die."""
        first = self._first_rates.recover_P, max(self._first_rates.die_P, 1e-6)
        return [
            (events + _PRIOR_EVENTS) / (days_ill + _PRIOR_EVENTS / rate)
            for (events, days_ill), rate in zip(memory.tolist(), first, strict=True)
        ]

    def _rates(self, memory: Floats) -> Rates:
        """Rates that the settings leave open follow the reported ones."""
        rates, (recover, die) = self._first_rates, self._reported(memory)
        if not (self.infectious_days or self.Dr):
            speed = min(max(recover / rates.recover_P, _SLOWEST_RECOVERY), _FASTEST_RECOVERY)
            rates = rates.scaled(recovery=speed)
        if self.mCFR is None:
            rates = rates.scaled(death=min(die / rates.die_P, _FASTEST_DEATH))
        return rates


def _weigh(count: float, means: Floats, dispersions: Floats) -> Floats:
    """Log-weights for a count. One that is far above the particles' mean, as when a backlog is reported,
    would leave only the few largest alive. So it is capped, and the excess lowers every weight equally."""
    typical = float(means.mean()) + 1
    believed = float(min(count, math.ceil(_LARGEST_SPIKE * typical)))
    return kernels.weigh(believed, means, dispersions) - min((count - believed) / typical, _MOST_EXCESS)
