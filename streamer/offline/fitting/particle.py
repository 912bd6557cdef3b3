"""`rtstream fit` for sir and lgss: particle maximum likelihood."""

import logging
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from filter_state import Day, Lgss, Model, Sir, particle_mle, simulate
from streamer.offline.fitting.folder import Folder, band_columns
from streamer.support.errors import UserError

# If the log-likelihood's standard deviation between seeds is above this, its maximum is mostly noise.
_NOISIEST_LIKELIHOOD = 2.0

log = logging.getLogger(__name__)


class Recipe(NamedTuple):
    """A model's defaults: where the search starts, and what is simulated if no file is given."""

    start: dict[str, float]
    particles: int
    example: dict[str, float]
    example_model: Model
    example_population: float


RECIPES = {
    "sir": Recipe(
        {"beta": 0.4, "gamma": 0.25, "rho": 0.3},
        1000,
        {"beta": 0.45, "gamma": 0.2, "rho": 0.35},
        Sir(I0=40),
        20_000,
    ),
    "lgss": Recipe(
        {"phi": 0.6, "sigma": 0.6, "tau": 1.2}, 800, {"phi": 0.7, "sigma": 0.5, "tau": 1.0}, Lgss(), math.inf
    ),
}


def fit_by_particles(
    name: str,
    days: Sequence[Day] | None,
    folder: Folder,
    *,
    fixed: Mapping[str, float],
    start: Sequence[float] | None,
    particles: int | None,
    seed: int,
) -> None:
    """With no `days`, the model's example is simulated and fitted."""
    recipe, model = RECIPES[name], _build(name, fixed)
    if start is not None and len(start) != len(recipe.start):
        raise UserError(f"--start: {name} has the parameters {', '.join(recipe.start)}")
    truth = None if days else recipe.example
    if not days:
        model = recipe.example_model
        simulation = simulate(model, recipe.example, 100, seed=seed, population=recipe.example_population)
        folder.figure("simulation", simulation.plot())
        days = simulation.days
    if name == "sir" and math.isinf(days[0].population):
        raise UserError("sir needs the population from the first day on: give --population")

    particles = particles or recipe.particles
    first = dict(zip(recipe.start, start, strict=True)) if start else recipe.start
    fit = particle_mle(model, first, days, particles=particles, seed=seed)
    warnings = [] if fit.converged else ["The search did not converge: try another --start."]
    if fit.log_likelihood_sd > _NOISIEST_LIKELIHOOD:
        warnings.append(
            f"The log-likelihood varies by {fit.log_likelihood_sd:,.1f} between seeds: the model does not "
            "fit these counts, or needs more --particles. Distrust the estimates."
        )

    figures = {"log_likelihood": fit.log_likelihood, "log_likelihood_sd": fit.log_likelihood_sd}
    method = {"model": name, "days": len(days), "particles": particles, "seed": seed, "fixed": fixed}
    folder.summary({**method, "parameters": fit.parameters, "truth": truth, **figures, "warnings": warnings})
    observed = {"day": range(1, len(days) + 1), "observed": fit.filtered.observations}
    folder.table("states", {**observed, **band_columns(fit.filtered.states)})
    folder.figure("states", fit.filtered.plot())
    for parameter, value in fit.parameters.items():
        print(f"{parameter:8}{value:8.4f}" + (f"  (simulated with {truth[parameter]})" if truth else ""))
    print(f"log-likelihood {fit.log_likelihood:,.2f} (sd {fit.log_likelihood_sd:,.2f} between seeds)")
    for warning in warnings:
        log.warning("%s", warning)


def _build(name: str, fixed: Mapping[str, float]) -> Model:
    known = ("I0", "infectious_days") if name == "sir" else ()
    if unknown := [key for key in fixed if key not in known]:
        raise UserError(
            f"--set: {name} has no {', '.join(unknown)}; it has {', '.join(known) or 'no constants'}"
        )
    return Sir(**fixed) if name == "sir" else Lgss()  # type: ignore[arg-type]
