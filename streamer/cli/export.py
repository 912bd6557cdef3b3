"""rtstream export"""

import datetime as dt
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from streamer.cli.choosing import chosen_series
from streamer.cli.flags import with_settings
from streamer.cli.options import LABELS, REGIONS, number_option, output_option, parse_date
from streamer.cli.output import format_of, write_table
from streamer.settings import Settings
from streamer.support.errors import UserError
from streamer.viewing.calendars import Timescale, usual_timescale
from streamer.viewing.exports import Table, estimate_table, smoothed_table
from streamer.viewing.history import whole_smoothed
from streamer.viewing.hubs import Request, forecast_table
from streamer.viewing.reader import Json, Reader, open_reader
from streamer.viewing.submission.assembly import prepare
from streamer.viewing.submission.config import read_hub

log = logging.getLogger(__name__)


def _flag(help: str, *names: str, **options: Any) -> Any:
    return typer.Option(*names, help=help, rich_help_panel="Only for forecasts and pooled", **options)


_DATE = {"parser": parse_date, "metavar": "YYYY-MM-DD"}
_WHAT = typer.Argument(help="estimates or smoothed as a tidy table; forecasts or pooled as a hubverse one.")
_TARGET = _flag("Such as 'wk inc case', the default. {FIELD} is a label's value.", metavar="NAME")
_TASK_ID = _flag("With --hub: for a column such as age_group. May be repeated.", metavar="NAME=VALUE")
_HORIZON_ZERO = _flag("With --hub: the last day of horizon 0, if not the round's date.", **_DATE)


@with_settings("state")
def export(
    what: Annotated[Literal["estimates", "smoothed", "forecasts", "pooled"], _WHAT] = "estimates",
    output: Annotated[Path | None, output_option()] = None,
    region: Annotated[list[str] | None, REGIONS] = None,
    label: Annotated[list[str] | None, LABELS] = None,
    days: Annotated[int | None, number_option("Only each region's newest days.")] = None,
    daily: Annotated[bool, _flag("Of days instead of weeks.", "--daily")] = False,
    weekly: Annotated[bool, _flag("Of weeks, even for a monthly feed.", "--weekly")] = False,
    periods: Annotated[bool, _flag("Of a weekly or monthly feed's own periods.", "--periods")] = False,
    samples: Annotated[bool, _flag("Sample paths as well.", "--samples")] = False,
    locations: Annotated[Path | None, _flag("A hub's locations file, for its codes.", metavar="FILE")] = None,
    reference_date: Annotated[dt.date | None, _flag("The date of horizon 0.", **_DATE)] = None,
    target: Annotated[str | None, _TARGET] = None,
    hub: Annotated[Path | None, _flag("Only what this clone of a hub takes.", metavar="FOLDER")] = None,
    task_id: Annotated[list[str] | None, _TASK_ID] = None,
    horizon_zero: Annotated[dt.date | None, _HORIZON_ZERO] = None,
    *,
    settings: Settings,
) -> None:
    """Write the latest estimates, smoothed history or forecasts as CSV, or to a file named .parquet."""
    kinds: dict[Timescale, bool] = {"daily": daily, "weekly": weekly, "periods": periods}
    asked = [kind for kind in kinds if kinds[kind]]
    is_forecast = what in ("forecasts", "pooled")
    if not is_forecast and (asked or samples or locations or reference_date or target or hub):
        raise UserError(
            "--daily, --weekly, --periods, --samples, --locations, --reference-date, --target and --hub "
            "are for `rtstream export forecasts` and `rtstream export pooled`"
        )
    if what == "pooled" and daily:
        raise UserError("pooled forecasts are of weeks or months; `rtstream export forecasts` has days")
    if is_forecast and days:
        raise UserError("--days is for `rtstream export estimates` and `rtstream export smoothed`")
    if len(asked) + bool(hub) > 1:
        raise UserError("give only one of --daily, --weekly, --periods and --hub, which knows its periods")
    if (task_id or horizon_zero) and not hub:
        raise UserError("--task-id and --horizon-zero are for `rtstream export forecasts --hub FOLDER`")
    with open_reader(settings.state) as reader:
        names = _with_labels(reader, chosen_series(reader, region, settings.state)[0], label or [])
        request = Request(target, samples, locations, reference_date, horizon_zero, _pairs(task_id or []))
        if what == "estimates":
            _warn_if_short(reader, names if region or label else reader.regions(), days)
            estimates = (day for name in names for day in reader.estimates(name, days))
            write_table(
                output, estimate_table(estimates, reader.label_fields(names), reader.has_values(names))
            )
        elif what == "smoothed":
            write_table(output, _smoothed(reader, names, days))
        elif hub:
            _submit(_latest(reader, names, what), hub, request, output)
        else:
            forecasts = _latest(reader, names, what)
            kind = asked[0] if asked else usual_timescale(list(filter(None, forecasts.values())))
            write_table(output, _forecasts(forecasts, reader.label_fields(names), kind, request))


def _latest(reader: Reader, names: list[str], what: str) -> dict[str, Json | None]:
    """Each series' present forecast or, if `what` is "pooled", its pooled one."""
    if what == "forecasts":
        return {name: reader.forecast(name) for name in names}
    pooled = {name: reader.pooled(name) for name in names}
    if not (held := {name: each for name, each in pooled.items() if each}):
        raise UserError(
            "no present forecast is pooled; run with --pool or, on Kafka, give the --state of `rtstream pool`"
        )
    _warn_of_lack([name for name in names if name not in held], "pooled forecast from their latest reports")
    if alone := sum(not each["informed_by"] for each in held.values()):
        log.warning("%s of these are the series' own forecasts, for want of peers or history", f"{alone:,}")
    return dict(held)


def _pairs(task_ids: list[str]) -> dict[str, str]:
    if not all("=" in pair for pair in task_ids):
        raise UserError("--task-id must be NAME=VALUE, such as age_group=0-4")
    return {name: value for name, _, value in (pair.partition("=") for pair in task_ids)}


def _with_labels(reader: Reader, names: list[str], wanted: list[str]) -> list[str]:
    def labels(name: str) -> set[str]:
        return {"=".join(pair) for day in reader.estimates(name, 1) for pair in day.get("labels", {}).items()}

    if not (found := [name for name in names if not wanted or labels(name).issuperset(wanted)]):
        raise UserError(f"no series has the label {' and '.join(wanted)}; `rtstream show` lists them")
    return found


def _warn_if_short(reader: Reader, names: list[str], days: int | None) -> None:
    """An instance of a Kafka group that took a region over does not hold its earlier results."""
    if short := {name: missing for name in names if (missing := reader.missing_days(name, days))}:
        log.warning(
            "this export lacks %d published days, of %r%s: export from the folder of "
            "`rtstream view --kafka`, and if that lacks them too, run `rtstream republish`",
            sum(short.values()),
            min(short),
            f" and {len(short) - 1:,} more" if len(short) > 1 else "",
        )


def _smoothed(reader: Reader, names: list[str], days: int | None) -> Table:
    lacking = [name for name in names if not reader.smoothed(name)]
    if lacking == names:
        raise UserError("nothing is smoothed; run without --no-smoothed, and with a --generation-interval")
    _warn_of_lack(lacking, "smoothed results")
    messages = filter(None, (whole_smoothed(reader, name, days) for name in names))
    return smoothed_table(messages, reader.label_fields(names))


def _forecasts(
    forecasts: Mapping[str, Json | None], label_fields: list[str], kind: Timescale, request: Request
) -> Table:
    held = {name: each for name, each in forecasts.items() if each and each.get(kind)}
    if not held and kind == "periods":
        raise UserError("--periods needs forecasts of a feed whose newest count is a weekly or monthly total")
    if not held:
        raise UserError(f"there are no {kind} forecasts; run with a longer --horizon")
    _warn_of_lack([name for name in forecasts if name not in held], "such forecast")
    return forecast_table(list(held.values()), label_fields, kind, request)


def _submit(forecasts: Mapping[str, Json | None], hub: Path, request: Request, output: Path | None) -> None:
    if not (held := list(filter(None, forecasts.values()))):
        raise UserError("there are no forecasts; run with a longer --horizon")
    table, path, formats, notes = prepare(read_hub(hub), held, request)
    if formats and format_of(output) not in formats:
        raise UserError(f"the hub takes only {' or '.join(formats)} files; give -o {path}.{formats[0]}")
    _warn_of_lack([name for name, forecast in forecasts.items() if not forecast], "forecast")
    for note in notes:
        log.warning("%s", note)
    write_table(output, table)
    log.info("In the hub, the file must be %s.%s, with your own TEAM and MODEL.", path, format_of(output))


def _warn_of_lack(names: list[str], what: str) -> None:
    if names:
        more = f" and {len(names) - 1:,} more" if len(names) > 1 else ""
        log.warning("left out, with no %s: %r%s", what, names[0], more)
