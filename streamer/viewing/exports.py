"""Estimates and smoothed days as tidy tables, and any table as CSV."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TextIO

from streamer.support.text import spreadsheet_cell
from streamer.viewing.reader import Json

_SUMMARY = ("mean", "median", "lo50", "hi50", "lo95", "hi95")


def _summaries(*names: str) -> dict[str, type]:
    return {f"{name}_{part}": float for name in names for part in _SUMMARY}


class Date(str):
    """The type of a column of dates, which are text in messages."""


class Int32(int):
    """The type of a column of whole numbers in a hub, whose tools read them as 32 bits."""


_ESTIMATE_COLUMNS: dict[str, type] = {
    **{"date": Date, "model": str, "revision": int, "cases": int, "trend": str, "p_growing": float},
    **_summaries("rt", "beta", "growth_rate", "nowcast"),
    **{"ess_outer": float, "ess_inner": float, "log_likelihood": float, "flags": str},
}
_VALUE_COLUMNS: dict[str, type] = {"measure": str, "value": float}
_SMOOTHED_COLUMNS: dict[str, type] = {
    **{"date": Date, "model": str, "dated_by": str, "partial": bool, "p_growing": float},
    **_summaries("rt", "infections"),
}


class Table(NamedTuple):
    columns: dict[str, type]
    rows: Iterable[Json]
    """They may be readable only once. A cell that is unknown is None or absent."""
    is_for_hub: bool = False
    """If so, all its text is the hub's own and is not escaped for spreadsheets, and an empty cell is NA."""


def estimate_table(estimates: Iterable[Json], label_fields: Sequence[str], has_values: bool = False) -> Table:
    """One row for each series and day."""
    days = ({"measure": "count"} | day | {"flags": " ".join(day["flags"])} for day in estimates)
    return _tidy(days, _ESTIMATE_COLUMNS | (_VALUE_COLUMNS if has_values else {}), label_fields)


def smoothed_table(messages: Iterable[Json], label_fields: Sequence[str]) -> Table:
    """One row for each series and day."""
    days = (message | day for message in messages for day in message["days"])
    return _tidy(days, _SMOOTHED_COLUMNS, label_fields)


def label_columns(fields: Sequence[str], taken: Iterable[str]) -> dict[str, str]:
    """Maps a column's name to each label's field. A name that is `taken`, such as `model`, gets a prefix."""
    columns: dict[str, str] = {}
    for field in fields:
        column = field
        while column in (*taken, *columns):
            column = f"label_{column}"
        columns[column] = field
    return columns


def write_csv(file: TextIO, table: Table) -> None:
    def written(cell: object) -> object:
        if table.is_for_hub:
            return "NA" if cell is None else cell
        return spreadsheet_cell(cell) if isinstance(cell, str) else cell

    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(written, table.columns))
    writer.writerows(map(written, map(row.get, table.columns)) for row in table.rows)


def csv_text(table: Table) -> str:
    write_csv(text := io.StringIO(), table)
    return text.getvalue()


def _tidy(days: Iterable[Json], columns: dict[str, type], label_fields: Sequence[str]) -> Table:
    """A message's objects become columns: {"rt": {"median": 1}} fills rt_median."""
    labels = label_columns(label_fields, columns)
    nested = {column.rpartition("_")[0] for column in columns}

    def row(day: Json) -> Json:
        objects = [name for name in nested if isinstance(day.get(name), dict)]
        flat = {f"{name}_{part}": value for name in objects for part, value in day[name].items()}
        return day | flat | {column: day.get("labels", {}).get(field) for column, field in labels.items()}

    return Table({"region": str, **dict.fromkeys(labels, str), **columns}, map(row, days))
