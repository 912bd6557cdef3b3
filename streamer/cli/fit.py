"""rtstream fit"""

import datetime as dt
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from streamer.cli.flags import with_settings
from streamer.cli.options import REPORTS, date_option, input_path, number_option
from streamer.settings import Settings
from streamer.settings.reading import ReadingSettings
from streamer.support.errors import UserError

_EXAMPLE = typer.Option("--example", help="sir, lgss: simulate the model's example, and fit that.")
_SET = typer.Option("--set", metavar="NAME=X", help="A constant, such as I0=40 or mCFR=0.02.")


def _seirfansy(help: str, metavar: str | None = "N", **options: Any) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel="Only for seirfansy", **options)


_PERIOD_START = _seirfansy("When each period begins, as day numbers or dates.", "1,15,...")
_LIKELIHOOD = _seirfansy(
    "By default Multinomial if there are recoveries and deaths, else Poisson.", None, case_sensitive=False
)
_DATA_INIT = _seirfansy(
    "Total confirmed, recovered and dead on the first day, then that day's; or from the file.", "X,X,..."
)


@with_settings("population", "seed", ReadingSettings)
def fit(
    model: Annotated[Literal["sir", "lgss", "seirfansy"], typer.Option(help="The model to fit.")],
    file: Annotated[str | None, REPORTS] = None,
    example: Annotated[bool, _EXAMPLE] = False,
    out: Annotated[Path, typer.Option(help="The folder for its tables and plots.")] = Path("rtstream-fit"),
    first: Annotated[dt.date | None, date_option("The first day to fit.", "--from")] = None,
    last: Annotated[dt.date | None, date_option("The last day to fit.", "--to")] = None,
    constants: Annotated[list[str] | None, _SET] = None,
    start: Annotated[str | None, typer.Option(metavar="X,X,...", help="Where the search starts.")] = None,
    particles: Annotated[int | None, number_option("sir, lgss: by default 1000 and 800.", least=2)] = None,
    period_start: Annotated[str | None, _PERIOD_START] = None,
    likelihood: Annotated[Literal["Poisson", "Binomial", "Multinomial"] | None, _LIKELIHOOD] = None,
    data_init: Annotated[str | None, _DATA_INIT] = None,
    iterations: Annotated[int | None, _seirfansy("Of each chain after burn-in (100000).", min=1)] = None,
    burn_in: Annotated[int | None, _seirfansy("Iterations to discard (100000).", min=0)] = None,
    chains: Annotated[int | None, _seirfansy("How many (4).", min=1, max=64)] = None,
    searches: Annotated[
        int | None, _seirfansy("For the maximum likelihood (100).", min=1, max=100_000)
    ] = None,
    predict: Annotated[int | None, _seirfansy("Days to predict (30).", min=0, max=1000)] = None,
    pars: Annotated[
        str | None, _seirfansy("Only predict, from each period's beta, then r.", "X,X,...")
    ] = None,
    *,
    settings: Settings,
) -> None:
    """Fit a model's parameters to one region's whole series."""
    from filter_state import days_of
    from streamer.offline.fitting import particle, reading, seirfansy
    from streamer.offline.fitting.folder import Folder

    flags: dict[str, Any] = {
        "period_start": period_start,
        "likelihood": likelihood,
        "data_init": _numbers("--data-init", data_init),
        "iterations": iterations,
        "burn_in": burn_in,
        "chains": chains,
        "searches": searches,
        "predict": predict,
        "pars": _numbers("--pars", pars),
    }
    if model == "seirfansy":
        _refuse(f"--model {model}", particles=particles, example=example or None)
    else:
        _refuse(f"--model {model}", **flags)
    if example:
        _refuse("--example", set=constants or None)
    if example or model == "lgss":
        _refuse("a series without dates", **{"from": first, "to": last})
    if example == (file is not None):
        raise UserError("give a file or, for sir and lgss, --example; but not both")
    shared: dict[str, Any] = {
        "fixed": _constants(constants or []),
        "start": _numbers("--start", start),
        "seed": settings.seed,
    }

    try:
        if file is None:
            days, fitted = [], slice(None)
        elif model == "lgss":
            values = reading.read_measurements(input_path(file), settings.cases_column or "y")
            days, fitted = days_of(values), slice(None)
        else:
            days = reading.read_region(input_path(file), settings)
            fitted = reading.window(days, first, last)
        folder = Folder(out)
        if model == "seirfansy":
            choices = seirfansy.Choices(**{name: value for name, value in flags.items() if value is not None})
            seirfansy.fit_seirfansy(days, fitted, folder, choices, **shared)
        else:
            particle.fit_by_particles(model, days[fitted], folder, particles=particles, **shared)
    except ValueError as error:
        raise UserError(str(error)) from None
    folder.announce()


def _refuse(context: str, **flags: object) -> None:
    """Raises if any of these flags was given, since it would otherwise be silently ignored."""
    for name, value in flags.items():
        if value is not None:
            raise UserError(f"--{name.replace('_', '-')} does not apply to {context}")


def _numbers(flag: str, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(number) for number in text.split(",")]
    except ValueError:
        raise UserError(f"{flag} takes numbers with commas between") from None


def _constants(assignments: list[str]) -> dict[str, float]:
    try:
        pairs = {name.strip(): float(value) for name, value in (each.split("=") for each in assignments)}
    except ValueError:
        raise UserError("--set takes NAME=NUMBER, such as f=0.1") from None
    return {"lambda_" if name == "lambda" else name: value for name, value in pairs.items()}
