"""The data and the constants of one analysis, checked."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike

from filter_state.data.sequences import counts, numbers
from filter_state.kernels.compiler import Floats, Integers
from filter_state.toolkit.seirfansy.flows import COMPARTMENTS, Constants, confirmation_rate, offspring
from filter_state.toolkit.seirfansy.likelihood import LIKELIHOODS, Setup, euler_path, log_factorials, score

COLUMNS = ("Confirmed", "Recovered", "Deceased")

Likelihood = Literal["Poisson", "Binomial", "Multinomial"]


class Table(Protocol):
    """Columns by name: a dict or a data frame."""

    def __contains__(self, name: Any, /) -> bool: ...
    def __getitem__(self, name: str, /) -> Any: ...


class SeirfansyProblem:
    """`data` has the daily columns Confirmed and, for the Multinomial, Recovered and Deceased.

    `data_init` is the total confirmed, recovered and dead on the first day, then that day's three counts.
    `period_start` counts days from 1. `fixed` overrides the constants (f, De, mCFR and so on) and
    init_exposed_ratio. In the methods, `pars` is beta for each period and then r for each.
    """

    def __init__(
        self,
        data: Table | None,
        data_init: ArrayLike,
        N: float,
        period_start: Sequence[int] = (1,),
        model: Likelihood = "Multinomial",
        **fixed: float,
    ) -> None:
        if model not in LIKELIHOODS:
            raise ValueError(f"model must be one of {', '.join(LIKELIHOODS)}")
        check_names(fixed)
        exposed_ratio = fixed.pop("init_exposed_ratio", 3.0)
        constants = Constants(**fixed)
        observed = np.empty((3, 0)) if data is None else columns_of("data", data)
        if model == "Multinomial" and data is not None and np.isnan(observed.sum(axis=0)).all():
            raise ValueError("the Multinomial needs recoveries and deaths; without them, use the Poisson")

        self.model = model
        self.data_init = counts("data_init", data_init)
        self.period_start = _period_starts(period_start)
        self.mCFR = _fatality(observed) if constants.mCFR is None else constants.mCFR
        initial = _initial_state(self.data_init, N, constants, exposed_ratio)
        periods = self.periods_of(observed.shape[1])
        rates = constants.rates(self.mCFR, constants.De, constants.Dr)
        self.setup = Setup(rates, float(N), initial, periods, observed, LIKELIHOODS.index(model))

    @property
    def days(self) -> int:
        return len(self.setup.period)

    @property
    def initial_state(self) -> dict[str, float]:
        return dict(zip(COMPARTMENTS, self.setup.initial.tolist(), strict=True))

    def periods_of(self, days: int) -> Integers:
        """The period of each day, from 0; the last period never ends."""
        return np.searchsorted(self.period_start, np.arange(1, days + 1), side="right") - 1

    def checked(self, pars: ArrayLike) -> Floats:
        """One set of parameters, or a row for each of many."""
        array, periods = np.array(pars, np.float64), len(self.period_start)
        if array.ndim not in (1, 2) or array.shape[-1] != 2 * periods or not array.size:
            raise ValueError(f"give {2 * periods} parameters: beta for each period, then r for each")
        if not (np.isfinite(array).all() and (array >= 0).all() and (array[..., periods:] <= 1).all()):
            raise ValueError("beta must be finite and not negative, and r between 0 and 1")
        return array

    def path(self, pars: ArrayLike) -> dict[str, Floats]:
        """Each compartment at the end of each day, and the day's `expected_confirmed`."""
        values = self.checked(np.ravel(pars))
        path, r = euler_path(self.setup, values), np.split(values, 2)[1]
        exposed = path[:-1, COMPARTMENTS.index("E")]
        expected = exposed * confirmation_rate(self.setup.rates, r[self.setup.period])
        return {**dict(zip(COMPARTMENTS, path[1:].T, strict=True)), "expected_confirmed": expected}

    def R0(self, pars: ArrayLike) -> Floats:
        """For each period."""
        beta, r = np.split(self.checked(pars), 2, axis=-1)
        return beta * offspring(self.setup.rates, r.ravel(), np.zeros(r.size)).reshape(r.shape)

    def log_likelihood(self, pars: ArrayLike, *, as_in_r: bool = False) -> float:
        """`as_in_r` rounds E, P and the Poisson mean, and takes the first day's P after its step."""
        total, shortfall = score(self.setup, self.checked(np.ravel(pars)), as_in_r)
        return -math.inf if shortfall else total - log_factorials(self.setup)


def check_names(fixed: Iterable[str]) -> None:
    known = [field.name for field in fields(Constants)] + ["init_exposed_ratio"]
    if unknown := [name for name in fixed if name not in known]:
        raise ValueError(f"seirfansy has no {', '.join(unknown)}; it has {', '.join(known)}")


def columns_of(name: str, table: Table) -> Floats:
    """(3, days); an absent column is NaN."""
    if "Confirmed" not in table:
        raise ValueError(f"{name} needs the column Confirmed")
    found = {column: counts(column, table[column]) for column in COLUMNS if column in table}
    if len({len(values) for values in found.values()}) > 1:
        raise ValueError(f"the columns of {name} differ in length")
    return np.array([found.get(column, found["Confirmed"] * np.nan) for column in COLUMNS])


def _period_starts(given: Sequence[int]) -> tuple[int, ...]:
    starts = numbers("period_start", given)
    if not (starts[0] >= 1 and (np.diff(starts) > 0).all() and (starts % 1 == 0).all()):
        raise ValueError("period_start must be increasing day numbers, counted from 1")
    return tuple(sorted({1, *map(int, starts)}))


def _fatality(observed: Floats) -> float:
    """The share of deaths among the outcomes, on the days that give both kinds."""
    _, recovered, dead = observed[:, ~np.isnan(observed[1] + observed[2])].sum(axis=1)
    if not recovered:
        raise ValueError("give mCFR: the data has no recoveries and deaths to estimate it from")
    return float(dead / (dead + recovered))


def _initial_state(data_init: Floats, N: float, constants: Constants, exposed_ratio: float) -> Floats:
    """The confirmed who are still ill are P. The unreported compartments follow from the shares that were
    tested and missed."""
    if len(data_init) != 6 or np.isnan(data_init[:3]).any():
        raise ValueError("data_init must be six numbers: total confirmed, recovered and dead, then the day's")
    if not 0 < exposed_ratio < math.inf:
        raise ValueError("init_exposed_ratio must be finite and above 0")
    confirmed, RR, DR = data_init[:3].tolist()
    P = confirmed - RR - DR
    if P < 1:
        raise ValueError("data_init must leave someone ill: total confirmed must exceed recovered plus dead")
    untested = (1 - constants.init_confirmed_ratio) / constants.init_confirmed_ratio
    missed = constants.f / (1 - constants.f)
    F = round(P * missed)
    U, RU, DU = round((P + F) * untested), round(RR * (untested + missed)), round(DR * (untested + missed))
    infected = [exposed_ratio * (U + P + F), U, P, F, RU, RR, DU, DR]
    if not sum(infected) < N < 1e15:
        raise ValueError(
            f"N must be finite and above the {sum(infected):,.0f} infected that data_init implies"
        )
    return np.array([N - sum(infected), *infected])
