"""What `npf_seir` returns: the nested filter's results over a whole series."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from filter_state.data.day import Day
from filter_state.data.sequences import require_at_least
from filter_state.inference.bootstrap import Band
from filter_state.inference.nested import FilterConfig, FilterState, Flag, init, step
from filter_state.kernels.compiler import Floats
from filter_state.outputs.forecast import sample_paths
from filter_state.outputs.summaries import summarise

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class OuParams(NamedTuple):
    alpha: float
    tau: float


def ou_params(kappa: float, sigma_psi: float) -> OuParams:
    """One day of the Ornstein-Uhlenbeck process is Psi' ~ N(mu + alpha (Psi - mu), tau^2)."""
    if not (0 <= kappa < math.inf and 0 <= sigma_psi < math.inf):
        raise ValueError("kappa and sigma_psi must be finite and not negative")
    unit_variance = -math.expm1(-2 * kappa) / (2 * kappa) if kappa else 1.0
    return OuParams(math.exp(-kappa), sigma_psi * math.sqrt(unit_variance))


class NpfPrediction(NamedTuple):
    """The counts of the days after the last: their means and 95% intervals."""

    mean: Floats
    lo: Floats
    hi: Floats
    draws: Floats
    """(n_draws, horizon); each row is one joint path."""


@dataclass(frozen=True, repr=False)
class NpfSummary:
    """Averages over the `days` after the burn-in, and the OU step that those parameters give."""

    days: int
    kappa: float
    sigma_psi: float
    mu_psi: float
    alpha: float
    tau: float
    rt_mean: float
    rt_min: float
    rt_max: float
    ess_mean: float
    ess_min: float

    def __repr__(self) -> str:
        return (
            f"Means over the last {self.days} days\n"
            f"  parameters  kappa {self.kappa:.3g}, sigma_psi {self.sigma_psi:.3g}, "
            f"mu_psi {self.mu_psi:.3g}\n"
            f"  OU step     alpha {self.alpha:.3g}, tau {self.tau:.3g}\n"
            f"  Rt          {self.rt_mean:.2f} (from {self.rt_min:.2f} to {self.rt_max:.2f})\n"
            f"  outer ESS   {self.ess_mean:.1f} (lowest {self.ess_min:.1f})"
        )


@dataclass(frozen=True, eq=False, repr=False)
class NpfFit:
    """Each series has one value for each observation, given the observations up to it."""

    config: FilterConfig
    days: Sequence[Day]
    rt: Band
    beta: Band
    theta_mean: dict[str, Floats]
    ess: Floats
    """Of the outer layer, before resampling."""
    flags: list[tuple[Flag, ...]]
    log_likelihood: float
    state: FilterState
    """After the last day; `step` goes on from it."""

    @property
    def particles(self) -> dict[str, Floats]:
        """The K final values of each parameter."""
        return dict(zip(self.theta_mean, self.state.theta, strict=True))

    @property
    def weights(self) -> Floats:
        return self.state.weights

    def __repr__(self) -> str:
        parameters = ", ".join(f"{name} {means[-1]:.3g}" for name, means in self.theta_mean.items())
        strained = sum("low_ess" in flags or "outlier" in flags for flags in self.flags)
        doubt = f"\n  Few particles explain {strained} of the days: distrust the bands there."
        return (
            f"Nested filter: {len(self.days)} days, K = {self.config.outer}, M = {self.config.inner}\n"
            f"  last Rt         {self.rt.mean[-1]:.2f} (95%: {self.rt.lo[-1]:.2f} to {self.rt.hi[-1]:.2f})\n"
            f"  parameters      {parameters}\n"
            f"  log-likelihood  {self.log_likelihood:,.1f}"
        ) + (doubt if strained else "")

    def summary(self, burn: int = 0) -> NpfSummary:
        """Leave out the first `burn` days."""
        kept = self._after(burn)
        kappa, sigma_psi, mu_psi = (float(means[kept].mean()) for means in self.theta_mean.values())
        rt, ess = self.rt.mean[kept], self.ess[kept]
        spread = map(float, (rt.mean(), rt.min(), rt.max(), ess.mean(), ess.min()))
        return NpfSummary(len(rt), kappa, sigma_psi, mu_psi, *ou_params(kappa, sigma_psi), *spread)

    def plot(self, which: Literal["Rt", "beta", "both"] = "Rt", burn: int = 0, dates: Any = None) -> "Figure":
        """`dates` has one date, or ISO text, for each observation."""
        from filter_state.plots.transmission import plot_transmission

        if which not in ("Rt", "beta", "both"):
            raise ValueError("which must be 'Rt', 'beta' or 'both'")
        x = np.arange(1, len(self.days) + 1) if dates is None else np.array(list(dates), "datetime64[D]")
        if len(x) != len(self.days):
            raise ValueError(f"dates has {len(x)} entries for {len(self.days)} observations")
        kept = self._after(burn)
        bands = {"Rt": np.array(self.rt)[:, kept], "beta": np.array(self.beta)[:, kept]}
        return plot_transmission(x[kept], bands if which == "both" else {which: bands[which]})

    def predict(self, horizon: int = 14, n_draws: int = 1000) -> NpfPrediction:
        require_at_least(1, horizon=horizon, n_draws=n_draws)
        paths = sample_paths(self.config.model, self.state, self.days[-1], horizon, n_draws)
        return NpfPrediction(*Band.of(paths), paths.T.astype(np.float64))

    def _after(self, burn: int) -> slice:
        require_at_least(0, burn=burn)
        if burn >= len(self.days):
            raise ValueError(f"burn must leave at least one of the {len(self.days)} days")
        return slice(burn, None)


def fit_nested(config: FilterConfig, key: int, days: Sequence[Day]) -> NpfFit:
    state = init(config, key, days[0])
    summaries, ess, flags, log_likelihood = [], [], [], 0.0
    for day in days:
        state, info = step(config, state, day)
        summaries.append(summarise(config.model, info.posterior, day))
        ess.append(info.ess_outer)
        flags.append(info.flags)
        log_likelihood += info.log_likelihood or 0.0
    rt, beta = (
        Band(*np.array([(i["mean"], i["lo95"], i["hi95"]) for i in intervals]).T)
        for intervals in ([s.rt for s in summaries], [s.beta for s in summaries])
    )
    theta_mean = {name: np.array([s.parameters[name] for s in summaries]) for name in summaries[0].parameters}
    return NpfFit(config, days, rt, beta, theta_mean, np.array(ess), flags, log_likelihood, state)
