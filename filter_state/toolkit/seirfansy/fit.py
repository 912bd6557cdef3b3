"""Estimate beta and r for each period: maximum likelihood, then Metropolis chains that start around it."""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from filter_state.data.sequences import require_at_least
from filter_state.kernels.compiler import Floats
from filter_state.kernels.random import key_for
from filter_state.toolkit.seirfansy.diagnostics import effective_size, r_hat
from filter_state.toolkit.seirfansy.likelihood import to_pars, to_point
from filter_state.toolkit.seirfansy.metropolis import Chain, run_chain
from filter_state.toolkit.seirfansy.prediction import SeirfansyPrediction, predict
from filter_state.toolkit.seirfansy.problem import Likelihood, SeirfansyProblem, Table
from filter_state.toolkit.seirfansy.search import best_of, climb, laplace_factor, random_start

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Progress = Callable[[str, int, int], None]
"""Told the stage, and how much of it is done out of how much."""

# Beyond these a fit warns that its intervals cannot be trusted.
_WORST_R_HAT, _FEWEST_EFFECTIVE, _MOST_OVERDISPERSION = 1.05, 100, 2.0


class Marginal(NamedTuple):
    mean: float
    sd: float
    lo95: float
    hi95: float
    r_hat: float
    ess: float

    @classmethod
    def of(cls, draws: Floats) -> "Marginal":
        lo95, hi95 = np.quantile(draws, [0.025, 0.975]).tolist()
        return cls(float(draws.mean()), float(draws.std()), lo95, hi95, r_hat(draws), effective_size(draws))


def _has_mixed(marginal: Marginal) -> bool:
    return marginal.r_hat < _WORST_R_HAT and marginal.ess > _FEWEST_EFFECTIVE


@dataclass(frozen=True, eq=False, repr=False)
class SeirfansyFit:
    problem: SeirfansyProblem
    start: Floats
    """The maximum-likelihood parameters, or `init_pars` if there was no search."""
    draws: dict[str, Floats]
    """beta1..., r1... and R0_1..., each (chains, kept draws)."""
    acceptance: list[float]
    """Of each chain, after burn-in."""

    @property
    def mcmc_pars(self) -> Floats:
        """A row for each draw, chain after chain, and a column for each name in `draws`."""
        return np.array([values.ravel() for values in self.draws.values()]).T

    @property
    def pars(self) -> Floats:
        """The posterior mean of beta for each period, then of r."""
        return np.asarray(self.mcmc_pars[:, : len(self.start)].mean(axis=0))

    @property
    def log_likelihood(self) -> float:
        """At `pars`."""
        return self.problem.log_likelihood(self.pars)

    @property
    def overdispersion(self) -> float:
        """The confirmed counts' squared error over the Poisson variance; near 1 if the model fits."""
        expected = self.problem.path(self.pars)["expected_confirmed"]
        return float(np.nanmean((self.problem.setup.counts[0] - expected) ** 2 / np.maximum(expected, 1)))

    def summary(self) -> dict[str, Marginal]:
        return dict(self._marginals)

    @property
    def warnings(self) -> list[str]:
        """Reasons to distrust the intervals."""
        found = []
        if stuck := [name for name, marginal in self._marginals.items() if not _has_mixed(marginal)]:
            found.append(f"The chains have not mixed for {', '.join(stuck)}: run them longer.")
        if (ratio := self.overdispersion) > _MOST_OVERDISPERSION:
            found.append(
                f"The counts vary {ratio:,.0f} times as much as the model allows, "
                f"so the intervals are too narrow, by a factor of {math.sqrt(ratio):.0f} or more."
            )
        return found

    def __repr__(self) -> str:
        chains, kept = self.draws["r1"].shape
        lines = [
            f"seirfansy ({self.problem.model}): {self.problem.days} days, {chains} chains of {kept:,} draws, "
            f"log-likelihood {self.log_likelihood:,.1f}",
            f"{'':8}{'mean':>9}{'2.5%':>9}{'97.5%':>9}{'R-hat':>8}{'ESS':>7}",
        ]
        for name, m in self._marginals.items():
            lines.append(f"{name:8}{m.mean:9.4f}{m.lo95:9.4f}{m.hi95:9.4f}{m.r_hat:8.3f}{m.ess:7.0f}")
        return "\n".join(lines + self.warnings)

    def plot(self, type: Literal["trace", "boxplot"] = "trace") -> "Figure":
        from filter_state.toolkit.seirfansy.plots import plot_boxes, plot_traces

        if type not in ("trace", "boxplot"):
            raise ValueError(
                "a fit has the plots 'trace' and 'boxplot'; a prediction has 'panel' and 'cases'"
            )
        if type == "boxplot":
            return plot_boxes(self.problem, self.mcmc_pars)
        return plot_traces(self.draws, {name: marginal.r_hat for name, marginal in self._marginals.items()})

    def predict(
        self, T_predict: int, data_test: Table | None = None, *, seed: int = 0
    ) -> SeirfansyPrediction:
        """One simulation for each draw, through the data's days and `T_predict` more."""
        return predict(self.problem, self.mcmc_pars[:, : len(self.start)], T_predict, data_test, seed)

    @cached_property
    def _marginals(self) -> dict[str, Marginal]:
        return {name: Marginal.of(draws) for name, draws in self.draws.items()}


def seirfansy_fit(
    data: Table,
    data_init: ArrayLike,
    N: float,
    period_start: Sequence[int] = (1,),
    *,
    model: Likelihood = "Multinomial",
    init_pars: ArrayLike | None = None,
    auto_initialize: bool = True,
    opt_num: int = 100,
    niter: int = 100_000,
    BurnIn: int = 100_000,
    thin: int = 100,
    chains: int = 4,
    seed: int = 0,
    progress: Progress | None = None,
    **fixed: float,
) -> SeirfansyFit:
    """`SeirfansyProblem` describes the first five arguments and `fixed`.

    The search has `opt_num` starts, `init_pars` among them; without `auto_initialize` there is none. Each
    chain makes `BurnIn` iterations and then `niter`, of which it keeps one in `thin`.
    """
    require_at_least(1, opt_num=opt_num, thin=thin, chains=chains)
    require_at_least(0, BurnIn=BurnIn)
    require_at_least(thin, niter=niter)
    problem = SeirfansyProblem(data, data_init, N, period_start, model, **fixed)
    setup, periods = problem.setup, len(problem.period_start)
    counted = np.bincount(setup.period[~np.isnan(setup.counts[0])], minlength=periods)
    if counted.min() < 2:
        first = problem.period_start[counted.argmin()]
        raise ValueError(f"each period needs two days with a count; that from day {first} has fewer")

    search, *streams = np.random.default_rng(key_for(seed, "seirfansy")).spawn(1 + chains)
    starts = [] if init_pars is None else [to_point(problem.checked(np.ravel(init_pars)))]
    if auto_initialize:
        starts += [random_start(search, periods) for _ in range(opt_num - len(starts))]
        stage = _Stage(progress, "Maximising the likelihood", opt_num)
        start = best_of(setup, starts, stage.add)
        # The chains start at the posterior's mode instead. The likelihood's may be at an edge, such as r = 1,
        # which on the logit scale is far from any likely value.
        centre = climb(setup, start, posterior=True)[1]
    elif starts:
        start = centre = starts[0]
    else:
        raise ValueError("give init_pars, or leave auto_initialize on")
    if problem.log_likelihood(to_pars(centre)) == -math.inf:
        raise ValueError(
            "the data is impossible at the starting parameters: on some day more people are confirmed, "
            "recover or die than the model has. Check data_init and N, begin on a later day with more "
            "cases, or use the Poisson likelihood"
        )

    factor = laplace_factor(setup, centre)
    stage = _Stage(progress, "Sampling", chains * (BurnIn + niter))

    def sample(stream: np.random.Generator) -> Chain:
        return run_chain(setup, centre, factor, stream, (BurnIn, niter, thin), stage.add)

    with ThreadPoolExecutor() as pool:
        try:
            sampled = list(pool.map(sample, streams))
        finally:
            stage.cancelled = True  # After Ctrl-C, the chains must not run on.
    return SeirfansyFit(problem, to_pars(start), _named(problem, sampled), [c.acceptance for c in sampled])


def _named(problem: SeirfansyProblem, chains: list[Chain]) -> dict[str, Floats]:
    pars = np.array([to_pars(point) for chain in chains for point in chain.points])
    columns = np.hstack([pars, problem.R0(pars)]).T
    names = [f"{stem}{n + 1}" for stem in ("beta", "r", "R0_") for n in range(len(problem.period_start))]
    return {name: column.reshape(len(chains), -1) for name, column in zip(names, columns, strict=True)}


class _Stage:
    """The progress of one stage, over all its threads."""

    def __init__(self, progress: Progress | None, stage: str, total: int) -> None:
        self._progress, self._stage, self._total = progress, stage, total
        self._done, self._lock = 0, threading.Lock()
        self.cancelled = False

    def add(self, count: int = 1) -> None:
        if self.cancelled:
            raise CancelledError
        with self._lock:
            self._done += count
            if self._progress:
                self._progress(self._stage, self._done, self._total)
