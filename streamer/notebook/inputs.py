"""From what a notebook holds to the rows of cells that the daemon reads."""

import datetime as dt
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import narwhals as nw
import numpy as np

from streamer.feeds.cells.layout import region_columns
from streamer.feeds.formats.grid import cell_text
from streamer.feeds.formats.header import Header
from streamer.feeds.spelling.names import measure_in
from streamer.feeds.spelling.periods import is_full_date
from streamer.settings.reading import ReadingSettings

DEFAULT_REGION = "all"
Columns = dict[str, list[Any]]


def as_table(data: Any) -> Any:
    """An eager frame, or a dict of columns. Results come back as the same kind of thing."""
    if isinstance(data, Mapping):
        is_by_date = not any(map(is_collection, data.values())) and _are_times(_values("", list(data)))
        return {"date": list(data), "cases": list(data.values())} if is_by_date else data
    if isinstance(data, list | np.ndarray) and _are_times(_values("", data[:100])):
        return {"date": data}
    if nw.dependencies.is_pandas_index(data):
        data = data.to_series().reset_index(drop=True)
    if isinstance(data, list) and data and all(isinstance(row, Mapping) for row in data):
        names = dict.fromkeys(name for row in data for name in row)
        return {name: [row.get(name) for row in data] for name in names}
    if nw.dependencies.is_pandas_series(data):
        # After groupby, a Series may have the name of its index, and two columns cannot share a name.
        is_named = data.name is not None and data.name not in data.index.names
        return data.to_frame(data.name if is_named else "date" if _are_times(_values("", data)) else "cases")
    if nw.dependencies.is_pandas_dataframe(data):
        return data
    frame = nw.from_native(data, allow_series=True, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        return frame.collect().to_native()
    if isinstance(frame, nw.Series):
        return frame.to_frame().to_native()
    if not isinstance(frame, nw.DataFrame):
        kinds = "a pandas or polars DataFrame, a Series by date, or a dict of columns"
        raise ValueError(f"data must be {kinds}, not a {type(data).__name__}")
    return data


def columns_of(table: Any) -> Columns:
    if isinstance(table, Mapping) and table and all(map(nw.dependencies.is_pandas_series, table.values())):
        table = nw.dependencies.get_pandas().DataFrame(table)  # It matches their rows by their indexes.
    if isinstance(table, Mapping):
        named = list(table.items())
    elif nw.dependencies.is_pandas_dataframe(table):
        named = [*_index_levels(table), *table.items()]
    else:
        named = [(column.name, column) for column in nw.from_native(table, eager_only=True).iter_columns()]
    columns = {_name(name): _values(name, values) for name, values in named}
    if len(columns) < len(named):
        raise ValueError("two columns of data have the same name")
    if len(set(map(len, columns.values()))) > 1:
        raise ValueError("the columns of data differ in length")
    if not any(columns.values()):
        raise ValueError("data has no rows")
    return columns


def implied_settings(data: Any, columns: Columns, settings: ReadingSettings) -> dict[str, Any]:
    """What a file would need flags for, but the types of the data settle."""
    header, implied, is_series = Header(list(columns)), {}, nw.dependencies.is_pandas_series(data)
    dated = [name for name, values in columns.items() if _are_times(values)]
    others = [name for name in columns if name not in dated]
    if len(dated) == 1 and not (header.maybe_dates(settings) or header.dated(settings)):
        implied["date_column"] = dated[0]
    # If there are just two columns and no date repeats, the other column must hold the counts.
    is_pair = len(dated) == len(others) == 1 and len(set(columns[dated[0]])) == len(columns[dated[0]])
    is_pair &= not (settings.line_list or settings.regions_in_columns)
    if is_pair or (is_series and list(columns)[-1] in others):
        implied["cases_column" if settings.takes_counts else "value_column"] = others[-1]
    # Several columns with no known names may each be a region, as `pivot` makes them.
    has_known_layout = header.maybe_counts(settings) or header.dated(settings) or any(map(measure_in, others))
    is_wide = len(others) > 1 and not (has_known_layout or is_series or settings.line_list)
    if not (is_wide or settings.regions_in_columns or region_columns(header, settings)):
        implied["region"] = DEFAULT_REGION
    return {name: value for name, value in implied.items() if not getattr(settings, name)}


def write_rows(path: Path, columns: Columns) -> None:
    """As a JSON array, which keeps a number apart from a text that looks like one."""
    rows = (json.dumps(dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True))
    path.write_text(f"[{','.join(rows)}]", encoding="utf-8")


def is_collection(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def _index_levels(frame: Any) -> list[tuple[object, Any]]:
    """The levels of the index, as columns. One without a name is left out, unless it holds the frame's only
    dates, or holds words beside dates in another level or in the header. Those are the regions."""
    header, levels = Header(list(map(_name, frame.columns))), []
    has_dates = header.maybe_dates(ReadingSettings())
    may_be_regions = frame.index.nlevels > 1 or header.dated(ReadingSettings())
    for n, name in enumerate(frame.index.names):
        level = frame.index.get_level_values(n).to_series()
        if name is None and not has_dates and _are_times(_values(name, level)):
            name = "date"
        elif name is None and may_be_regions and level.dtype.kind == "O" and not has_dates:
            name = "region"
        if name is not None and name not in list(frame.columns):
            levels.append((name, level))
    return levels


def _are_times(values: list[Any]) -> bool:
    """Whether these cells are dates, to judge by the first that is filled."""
    first = next((value for value in values if value), None)
    return isinstance(first, str) and not first.isdecimal() and is_full_date(first)


def _name(label: object) -> str:
    """A column's label as text. Of several levels, as `pivot_table` makes them, it takes the innermost."""
    parts = label if isinstance(label, tuple) else [label]
    return next((text for part in reversed(parts) if (text := cell_text(_cell(part)))), "")


def _values(name: object, values: Any) -> list[Any]:
    """A column's cells, with None for whatever its library means by unknown."""
    series = nw.from_native(values, series_only=True, pass_through=True)
    if isinstance(series, nw.Series):
        pairs = zip(series.to_list(), series.is_null().to_list(), strict=True)
        values = [None if is_null else value for value, is_null in pairs]
    elif isinstance(values, Mapping) or not is_collection(values):
        raise ValueError(f"data[{name!r}] must be a column, with a value for each row")
    return list(map(_cell, values))


def _cell(value: Any) -> str | float | None:
    """A float stays one, and all else becomes the text that a file would hold."""
    if isinstance(value, np.floating):
        return float(str(value))  # Converted directly, a float32's 0.1 would be 0.10000000149.
    if value is None or isinstance(value, float):
        return value
    if (pandas := nw.dependencies.get_pandas()) and isinstance(value, pandas.Period):
        first, last = (dt.date(*each.timetuple()[:3]) for each in (value.start_time, value.end_time))
        return str(last) if first == last else f"{first}/{last}"
    return str(cell_text(value))
