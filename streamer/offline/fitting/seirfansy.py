"""`rtstream fit --model seirfansy`: estimation, prediction, and their files."""

import datetime as dt
import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from filter_state import Day, SeirfansyFit, SeirfansyPrediction, seirfansy_fit, seirfansy_predict
from filter_state.kernels.compiler import Floats
from filter_state.toolkit.seirfansy.problem import COLUMNS, Likelihood, check_names
from streamer.offline.fitting.folder import Folder, band_columns
from streamer.support.errors import UserError
from streamer.support.progress import ShowProgress, progress_bar

_DAYS_ILL = 14  # Cases this recent are taken to be still ill, if the file has no recoveries.
_KEPT_DRAWS = 1000

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Choices:
    """The flags that only this model has."""

    period_start: str = "1"
    likelihood: Likelihood | None = None
    data_init: Sequence[float] | None = None
    iterations: int = 100_000
    burn_in: int = 100_000
    chains: int = 4
    searches: int = 100
    predict: int = 30
    pars: Sequence[float] | None = None


def fit_seirfansy(
    days: Sequence[Day],
    fitted: slice,
    folder: Folder,
    choices: Choices,
    *,
    fixed: Mapping[str, Any],
    start: Sequence[float] | None,
    seed: int,
) -> None:
    """The days before the `fitted` ones give the initial totals, and those after them are test data."""
    check_names(fixed)
    train, test = days[fitted], days[fitted.stop : fitted.stop + choices.predict]
    if any(day.span != 1 for day in (*train, *test)):
        raise UserError("seirfansy is fitted to daily counts, and these reports have totals of several days")
    first, last = train[0].date, train[-1]
    if math.isinf(last.population):
        raise UserError("seirfansy needs the population: give --population")
    data, data_test = _table(train), _table(test) if test else None
    data_init = choices.data_init or _totals(days[: fitted.start + 1])
    given = data, data_init, last.population, _period_starts(choices.period_start, first)

    summary: dict[str, Any] = {"model": "seirfansy", "from": first, "to": last.date, "seed": seed}
    if choices.pars:
        prediction = seirfansy_predict(
            *given, pars=choices.pars, T_predict=choices.predict, data_test=data_test, seed=seed, **fixed
        )
        summary |= {"pars": choices.pars, "R0": prediction.problem.R0(choices.pars)}
    else:
        has_outcomes = not np.isnan(data["Recovered"] + data["Deceased"]).all()
        with progress_bar(
            "Starting (the first run compiles the model)", otherwise=_log_quarters()
        ) as progress:
            fit = seirfansy_fit(
                *given,
                model=choices.likelihood or ("Multinomial" if has_outcomes else "Poisson"),
                init_pars=start,
                opt_num=choices.searches,
                niter=choices.iterations,
                BurnIn=choices.burn_in,
                thin=max(choices.iterations // _KEPT_DRAWS, 1),
                chains=choices.chains,
                seed=seed,
                progress=progress,
                **fixed,
            )
        print(fit)
        summary |= _write_fit(fit, folder)
        prediction = fit.predict(choices.predict, data_test, seed=seed)
    problem = prediction.problem
    inputs = {"period_start": problem.period_start, "data_init": data_init, "population": last.population}
    folder.summary({**summary, **inputs, "mCFR": problem.mCFR, "fixed": fixed})
    _write_prediction(prediction, first, folder)


def _table(days: Sequence[Day]) -> dict[str, Floats]:
    return dict(zip(COLUMNS, np.array([(d.cases, d.recovered, d.deaths) for d in days]).T, strict=True))


def _totals(so_far: Sequence[Day]) -> list[float]:
    """The six numbers of --data-init: the totals up to the first fitted day, and that day's counts."""
    daily = np.array(list(_table(so_far).values()))
    if len(so_far) > _DAYS_ILL and np.isnan(daily[1]).all():
        raise UserError(
            "with no recoveries, the file cannot say who is still ill on the first day: give --data-init"
        )
    totals = [*np.nansum(daily, axis=1).tolist(), *np.nan_to_num(daily[:, -1]).tolist()]
    log.info(
        "From the reports up to %s: --data-init %s", so_far[-1].date, ",".join(f"{n:.0f}" for n in totals)
    )
    return totals


def _period_starts(text: str, first: dt.date) -> list[int]:
    starts = [start.strip() for start in text.split(",")]
    try:
        return [(dt.date.fromisoformat(s) - first).days + 1 if "-" in s else int(s) for s in starts]
    except ValueError:
        raise UserError("--period-start takes day numbers or YYYY-MM-DD dates, with commas between") from None


def _log_quarters() -> ShowProgress:
    """Without a terminal, progress is a line of the log for each quarter of a stage."""
    told = set()

    def tell(stage: str, done: float | None, total: float) -> None:
        if (quarters := 4 * (done or 0) // total) and (stage, quarters) not in told:
            told.add((stage, quarters))
            log.info("%s: %d%%", stage, 25 * quarters)

    return tell


def _write_fit(fit: SeirfansyFit, folder: Folder) -> dict[str, Any]:
    """Returns its part of the summary."""
    chain, draw = np.indices(fit.draws["r1"].shape).reshape(2, -1) + 1
    folder.table("draws", {"chain": chain, "draw": draw, **{k: x.ravel() for k, x in fit.draws.items()}})
    folder.figure("trace", fit.plot("trace"))
    folder.figure("boxplot", fit.plot("boxplot"))
    return {
        "likelihood": fit.problem.model,
        "parameters": {name: marginal._asdict() for name, marginal in fit.summary().items()},
        "log_likelihood": fit.log_likelihood,
        "overdispersion": fit.overdispersion,
        "acceptance": fit.acceptance,
        "warnings": fit.warnings,
    }


def _write_prediction(prediction: SeirfansyPrediction, first: dt.date, folder: Folder) -> None:
    dates = [first + dt.timedelta(n) for n in range(prediction.problem.days + prediction.T_predict)]
    bands = {name: prediction.band(name) for name in prediction.draws}
    folder.table("prediction", {"date": dates, **band_columns(bands)})
    folder.figure("panel", prediction.plot("panel"))
    folder.figure("cases", prediction.plot("cases"))
