"""The compartments, the fixed parameters and one day's flows.

The exposed E become untested U, tested positive P or false negative F. Those recover (RU, RR) or die
(DU, DR), unreported or reported. A share r of the infectious is tested.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from filter_state.kernels.compiler import Floats, primitive

COMPARTMENTS = ("S", "E", "U", "P", "F", "RU", "RR", "DU", "DR")

Number = TypeVar("Number", float, Floats)
Infected = tuple[float, float, float, float, float, float, float, float]
"""Every compartment but S."""


class Rates(NamedTuple):
    """The three shares of `Constants` that the flows need, and then daily rates for one person."""

    alpha_p: float
    alpha_u: float
    f: float
    birth: float
    mu: float
    onset: float
    recover_U: float
    recover_P: float
    recover_F: float
    die_U: float
    die_P: float
    die_F: float

    def scaled(self, *, recovery: float = 1.0, death: float = 1.0) -> "Rates":
        factors = {"recover": recovery, "die": death}
        return Rates(*(rate * factors.get(name[:-2], 1.0) for name, rate in self._asdict().items()))


@dataclass(frozen=True)
class Constants:
    """Under the R package's names."""

    alpha_p: float = 0.5
    alpha_u: float = 0.7
    """How infectious P and U are, relative to F."""
    beta_1: float = 0.6
    beta_2: float = 0.7
    """U takes beta_1 times as long as P to recover, and F 1 / beta_2 times."""
    delta_1: float = 0.3
    delta_2: float = 0.7
    """U dies at delta_1 times the rate of P, and F at 1 / delta_2 times."""
    lambda_: float = 1 / (66.26 * 365)
    mu: float = 1 / (66.26 * 365)
    """Daily birth rate, and rate of death from other causes."""
    f: float = 0.15
    """The share of tests of the infected that are negative."""
    De: float = 5.2
    """Latent days."""
    D_d: float = 17.8
    """Days to death."""
    Dr: float | None = None
    """P recovers at the rate 1 / Dr. By default Dr is 17.8 / (1 - mCFR)."""
    mCFR: float | None = None
    """The share of the reported outcomes that are deaths. By default it comes from the data."""
    init_confirmed_ratio: float = 0.15
    """The share tested at first."""

    def __post_init__(self) -> None:
        for name in ("alpha_p", "alpha_u", "delta_1"):
            if not 0 <= getattr(self, name) < math.inf:
                raise ValueError(f"{name} must be finite and not negative")
        for name in ("beta_1", "beta_2", "delta_2", "De", "D_d", "Dr"):
            if getattr(self, name) is not None and not 0 < getattr(self, name) < math.inf:
                raise ValueError(f"{name} must be finite and above 0")
        for name in ("lambda_", "mu", "f", "mCFR"):
            if not 0 <= (getattr(self, name) or 0) < 1:
                raise ValueError(f"{name} must be at least 0 and under 1")
        if not 0 < self.init_confirmed_ratio < 1:
            raise ValueError("init_confirmed_ratio must be between 0 and 1")

    def rates(self, mCFR: float, De: float, Dr: float | None) -> Rates:
        recover, die = 1 / Dr if Dr else (1 - mCFR) / 17.8, mCFR / self.D_d
        recoveries = recover / self.beta_1, recover, recover * self.beta_2
        deaths = die * self.delta_1, die, die / self.delta_2
        if max(1 / De, *map(sum, zip(recoveries, deaths, strict=True))) + self.mu > 1:
            raise ValueError("seirfansy steps by whole days, so every stage must last more than a day")
        shares = self.alpha_p, self.alpha_u, self.f
        return Rates(*map(float, (*shares, self.lambda_, self.mu, 1 / De, *recoveries, *deaths)))


@primitive
def infectious(rates: Rates, U: Number, P: Number, F: Number) -> Number:
    """U, P and F together, each weighted by how infectious it is."""
    return rates.alpha_u * U + rates.alpha_p * P + F


@primitive
def confirmation_rate(rates: Rates, r: Number) -> Number:
    """The daily chance that someone exposed becomes a reported case."""
    return r * (1 - rates.f) * rates.onset


@primitive
def leaving(rates: Rates) -> tuple[float, float, float]:
    """The total rates at which U, P and F are left."""
    return (
        rates.recover_U + rates.die_U + rates.mu,
        rates.recover_P + rates.die_P + rates.mu,
        rates.recover_F + rates.die_F + rates.mu,
    )


@primitive
def offspring(rates: Rates, r: Number, growth: Number) -> Number:
    """Infections by one infected person if beta is 1, each discounted for its delay at `growth` a day.

    R0 is beta times this at no growth, and an epidemic grows at the rate that makes that product 1.
    """
    out_U, out_P, out_F = leaving(rates)
    U, P, F = (1 - r) / (out_U + growth), r * (1 - rates.f) / (out_P + growth), r * rates.f / (out_F + growth)
    return infectious(rates, U, P, F) * rates.onset / (rates.onset + rates.mu + growth)


@primitive
def advance(rates: Rates, before: Infected, infections: float, r: float) -> Infected:
    """One Euler step of a day."""
    E, U, P, F, RU, RR, DU, DR = before
    onsets, (out_U, out_P, out_F) = rates.onset * E, leaving(rates)
    return (
        E + infections - onsets - rates.mu * E,
        U + onsets * (1 - r) - out_U * U,
        P + onsets * r * (1 - rates.f) - out_P * P,
        F + onsets * r * rates.f - out_F * F,
        RU + rates.recover_U * U + rates.recover_F * F - rates.mu * RU,
        RR + rates.recover_P * P - rates.mu * RR,
        DU + rates.die_U * U + rates.die_F * F,
        DR + rates.die_P * P,
    )
