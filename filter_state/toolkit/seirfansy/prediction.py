"""Simulate the model's flows as multinomial transitions of whole people."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from filter_state.data.sequences import require_at_least
from filter_state.inference.bootstrap import Band
from filter_state.kernels.compiler import Floats, Integers
from filter_state.kernels.random import key_for
from filter_state.toolkit.seirfansy.flows import COMPARTMENTS, Rates, infectious
from filter_state.toolkit.seirfansy.problem import SeirfansyProblem, Table, columns_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FLOWS = ("confirmed", "untested", "false_negative", "recovered", "deaths")
"""Each day's new cases of the three kinds, and its reported recoveries and deaths."""


@dataclass(frozen=True, eq=False)
class SeirfansyPrediction:
    problem: SeirfansyProblem = field(repr=False)
    T_predict: int
    draws: dict[str, Integers] = field(repr=False)
    """(simulations, days): each compartment at the end of each day, each of FLOWS, and `total_confirmed`."""
    observed: Floats = field(repr=False)
    """(3, days): the confirmed, recovered and dead of the data and then of the test data."""

    def band(self, name: str) -> Band:
        """Of one of `draws`."""
        return Band.of(self.draws[name].T.astype(np.float64))

    def plot(self, type: Literal["panel", "cases"] = "panel") -> "Figure":
        from filter_state.toolkit.seirfansy.plots import plot_cases, plot_panel

        if type not in ("panel", "cases"):
            raise ValueError(
                "a prediction has the plots 'panel' and 'cases'; a fit has 'trace' and 'boxplot'"
            )
        return plot_panel(self) if type == "panel" else plot_cases(self)


def seirfansy_predict(
    data: Table | None,
    data_init: ArrayLike,
    N: float,
    period_start: Sequence[int] = (1,),
    *,
    pars: ArrayLike,
    T_predict: int,
    data_test: Table | None = None,
    n_draws: int = 1000,
    seed: int = 0,
    **fixed: float,
) -> SeirfansyPrediction:
    """Predict from given `pars`: `n_draws` times from one set, or once from each row of many.

    `SeirfansyProblem` describes the other arguments. `data_test` is only drawn, for comparison.
    """
    require_at_least(1, n_draws=n_draws)
    problem = SeirfansyProblem(data, data_init, N, period_start, "Poisson", **fixed)
    given = problem.checked(pars)
    rows = np.tile(given, (n_draws, 1)) if given.ndim == 1 else given
    return predict(problem, rows, T_predict, data_test, seed)


def predict(
    problem: SeirfansyProblem, pars: Floats, T_predict: int, data_test: Table | None, seed: int
) -> SeirfansyPrediction:
    require_at_least(0 if problem.days else 1, T_predict=T_predict)
    setup, random = problem.setup, np.random.default_rng(key_for(seed, "prediction"))
    test = np.empty((3, 0)) if data_test is None else columns_of("data_test", data_test)
    if test.shape[1] > T_predict:
        raise ValueError(f"data_test has {test.shape[1]} days, more than T_predict")
    beta, r = np.split(pars.T, 2)
    state: Integers = np.tile(np.rint(setup.initial).astype(np.int64)[:, None], len(pars))
    days = []
    for period in problem.periods_of(problem.days + T_predict):
        days.append(_one_day(random, setup.rates, setup.N, state, beta[period], r[period]))
        state = days[-1][: len(COMPARTMENTS)]
    draws = dict(zip(COMPARTMENTS + FLOWS, np.stack(days, axis=-1), strict=True))
    draws["total_confirmed"] = round(problem.data_init[0]) + draws["confirmed"].cumsum(axis=1)
    return SeirfansyPrediction(problem, T_predict, draws, np.hstack([setup.counts, test]))


def _one_day(
    random: np.random.Generator, rates: Rates, N: float, state: Integers, beta: Floats, r: Floats
) -> Integers:
    """The compartments and then FLOWS, with a column for each simulation."""

    def split(people: Integers, *chances: Floats | float) -> Integers:
        """How many leave by each of the `chances`, and then how many stay. Others die of other causes."""
        # NumPy gives the last outcome whatever chance is left.
        table = np.stack(np.broadcast_arrays(rates.mu, *chances, 0.0), axis=-1)
        return np.asarray(random.multinomial(people, table)).T[1:]

    S, E, U, P, F, RU, RR, DU, DR = state
    force = beta * infectious(rates, U * 1.0, P * 1.0, F * 1.0) / N
    infections, S = split(S, np.minimum(force, 1 - rates.mu))
    tested = rates.onset * r
    to_U, to_P, to_F, E = split(E, rates.onset - tested, tested * (1 - rates.f), tested * rates.f)
    U_recovered, U_dead, U = split(U, rates.recover_U, rates.die_U)
    P_recovered, P_dead, P = split(P, rates.recover_P, rates.die_P)
    F_recovered, F_dead, F = split(F, rates.recover_F, rates.die_F)
    (RU,), (RR,) = split(RU), split(RR)
    births = random.poisson(rates.birth * N, len(S))
    ill = E + infections, U + to_U, P + to_P, F + to_F
    removed = RU + U_recovered + F_recovered, RR + P_recovered, DU + U_dead + F_dead, DR + P_dead
    return np.array([S + births, *ill, *removed, to_P, to_U, to_F, P_recovered, P_dead])
