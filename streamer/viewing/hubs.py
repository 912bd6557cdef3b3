"""Forecasts in the hubverse's model-output format, for no hub in particular. `submission/` fits one hub."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from streamer.support.errors import UserError
from streamer.viewing.calendars import Calendar, Timescale, calendar_of, periods_by_end
from streamer.viewing.exports import Date, Table, label_columns
from streamer.viewing.locations import read_codes
from streamer.viewing.reader import Json

_TASK_IDS = {"reference_date": Date, "target": str, "horizon": int, "target_end_date": Date, "location": str}
_OUTPUT_COLUMNS = {"output_type": str, "output_type_id": float, "value": float}
_USUAL_TARGETS = {"count": "inc case", "rate": "inc rate", "percent": "percent", "level": "level"}


@dataclass(frozen=True)
class Request:
    """The flags of `rtstream export forecasts`. The last two are only for a submission to one hub."""

    target: str | None = None
    """{FIELD} stands for a label's value, here and in `task_ids`."""
    samples: bool = False
    locations: Path | None = None
    reference_date: dt.date | None = None
    horizon_zero: dt.date | None = None
    task_ids: Mapping[str, str] = field(default_factory=dict)


def forecast_table(
    forecasts: Sequence[Json], label_fields: Sequence[str], timescale: Timescale, request: Request
) -> Table:
    """target_end_date is reference_date plus `horizon` days, weeks or months."""
    forecasts = [forecast for forecast in forecasts if forecast.get(timescale)]
    # A label that is in the target keeps rows apart already, and hubs refuse columns that they do not know.
    unnamed = [name for name in label_fields if f"{{{name}}}" not in (request.target or "")]
    labels = label_columns(unnamed, _TASK_IDS | _OUTPUT_COLUMNS)
    columns = {**_TASK_IDS, **dict.fromkeys(labels, str), **_OUTPUT_COLUMNS}
    if not forecasts:
        return Table(columns, [])
    codes = read_codes(request.locations, {each["region"] for each in forecasts}) if request.locations else {}
    if request.samples and not all("samples" in forecast[timescale][0] for forecast in forecasts):
        raise UserError("the forecasts hold no sample paths; run with --forecast-samples N")
    calendar = _shared_calendar(forecasts, timescale, request.reference_date)
    targets = [_target(request.target, calendar, forecast) for forecast in forecasts]

    def rows() -> Iterator[Json]:
        first_sample = 1  # Paths of different series are independent, so they share no number.
        for forecast, target in zip(forecasts, targets, strict=True):
            location = codes.get(forecast["region"], forecast["region"])
            series = {"reference_date": str(calendar.zero), "target": target, "location": location}
            series |= {column: forecast.get("labels", {}).get(name) for column, name in labels.items()}
            for end, period in periods_by_end(forecast, timescale).items():
                task = series | {"horizon": calendar.horizon(end), "target_end_date": str(end)}
                for level, value in zip(forecast["quantile_levels"], period["quantiles"], strict=True):
                    yield output_row(task, "quantile", level, value)
                for number, value in enumerate(period["samples"] if request.samples else (), first_sample):
                    yield output_row(task, "sample", number, value)
            first_sample += len(forecast[timescale][0].get("samples", ()))

    return Table(columns, rows())


def output_row(task: Json, output_type: str, output_type_id: float | None, value: float) -> Json:
    """A whole number is written without a point."""
    value = int(value) if value == int(value) else value
    return task | {"output_type": output_type, "output_type_id": output_type_id, "value": value}


def with_labels_filled(template: str, forecast: Json, flag: str) -> str:
    """Replaces each {FIELD} by that label's value, and {region} by the region. An error names the `flag`."""
    values = {"region": forecast["region"], **forecast.get("labels", {})}

    def value(placeholder: re.Match[str]) -> str:
        if "labels" in forecast and placeholder[1] not in values:
            raise UserError(f"{flag}: {forecast['region']!r} has no label {placeholder[1]!r}")
        return str(values.get(placeholder[1], placeholder[0]))

    return re.sub(r"\{([^{}]+)\}", value, template)


def _shared_calendar(forecasts: Sequence[Json], timescale: Timescale, zero: dt.date | None) -> Calendar:
    """That of the newest forecast, with horizon 0 moved to `zero` if it is given."""
    newest = calendar_of(max(forecasts, key=lambda forecast: forecast["date"]), timescale)
    if not all(newest.has_same_periods(calendar_of(forecast, timescale)) for forecast in forecasts):
        raise UserError("these regions' periods end on different days; choose alike ones with --region")
    calendar = Calendar(newest.unit, zero or newest.zero)
    if not calendar.has_same_periods(newest):
        raise UserError(f"--reference-date must be a {newest.zero:%A}, on which the forecast weeks end")
    return calendar


def _target(template: str | None, calendar: Calendar, forecast: Json) -> str:
    if template:
        return with_labels_filled(template, forecast, "--target")
    return f"{calendar.unit.replace('week', 'wk')} {_USUAL_TARGETS[forecast.get('measure', 'count')]}"
