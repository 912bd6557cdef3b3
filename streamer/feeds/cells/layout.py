"""Finds the columns of each of a report's fields."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from streamer.feeds.cells.date_columns import date_columns, span_columns
from streamer.feeds.cells.number_columns import column_of, number_columns, says_cumulative
from streamer.feeds.formats.grid import Grid
from streamer.feeds.formats.header import Header
from streamer.feeds.reading import Reading
from streamer.feeds.refusals import MEASURE_ADVICE, Refusal, quoted
from streamer.feeds.spelling import counts, names
from streamer.feeds.spelling.periods import names_a_time
from streamer.settings.reading import ReadingSettings


@dataclass(frozen=True)
class Layout:
    """Where a grid keeps what. A region or a date may take several columns."""

    grid: Grid
    reading: Reading
    settings: ReadingSettings
    fields: dict[str, list[int]]
    labels: dict[str, int]

    @property
    def used(self) -> set[int]:
        return set(self.labels.values()).union(*self.fields.values())

    @property
    def says_totals(self) -> bool:
        """Whether a flag, a name or a known layout says that the cases are running totals."""
        by_layout = self.grid.has_totals and not self.settings.daily
        return by_layout or says_cumulative(self.key("cases"), self.settings)

    def name(self, field: str) -> str:
        """The name of the field's column, as the file spells it."""
        return self.grid.header.cells[self.fields[field][-1]] if field in self.fields else field

    def key(self, field: str) -> str:
        return names.key(self.name(field))

    def describe(self) -> str:
        """Tells the user which column was taken for each field."""
        fields, cells = dict(self.fields), self.grid.header.cells
        if "local" in fields:
            fields["cases"] = fields.pop("local") + fields["imported"]
        chosen = {field: " + ".join(quoted(cells[n]) for n in fields[field]) for field in fields}
        chosen |= {"cases": "one row a case"} if self.settings.line_list and "cases" not in chosen else {}
        return ", ".join(f"{field} from {name}" for field, name in (chosen | self.grid.origins).items())

    def warn(self, text: str) -> None:
        self.reading.warn(text)

    def refuse_unless_log(self, refusal: Refusal) -> None:
        """A log may rightly have its dates in any order, so what refuses a table only warns of a log."""
        if not self.grid.is_log:
            raise refusal
        self.warn(str(refusal))


def lay_out(grid: Grid, reading: Reading) -> Layout:
    header, settings = grid.header, reading.settings
    fields = {"date": date_columns(grid, settings), "region": region_columns(header, settings)}
    fields |= {"cases": [], "as_of": column_of("as_of", names.AS_OF, grid, settings)}
    fields |= number_columns(grid, reading)
    labels = {name: header.required(name, "--split-by") for name in settings.split_by}
    spans = span_columns(grid, fields["date"], settings)
    fields |= {field: found for field, found in spans.items() if set(found).isdisjoint(labels.values())}
    layout = Layout(grid, reading, settings, {name: found for name, found in fields.items() if found}, labels)
    _refuse_missing(layout)
    return layout


def region_columns(header: Header, settings: ReadingSettings) -> list[int]:
    if settings.region_column is not None:
        return header.joined(settings.region_column, "--region-column")
    levels = (column for level in names.REGION_LEVELS for column in header.usual(level))
    return header.usual(names.REGION) or list(levels) or header.usual(names.REGION_FALLBACK)


def _refuse_missing(layout: Layout) -> None:
    """Refuses a table without dates, counts or regions. The remedy is a guess from the unused columns."""
    grid, settings, lacks = layout.grid, layout.settings, []
    header, has_regions = grid.header, "region" in layout.fields
    unused = [n for n, name in enumerate(header.cells) if name and n not in layout.used]
    remedy: dict[str, Any] = {}
    if not (dates := layout.fields.get("date")):
        lacks.append("dates (give --date-column)")
        dates = [n for n in unused if grid.holds(n, names_a_time)][:1]
        remedy["date_column"] = header.cells[dates[0]] if dates else None
    if not (layout.fields.keys() & {"cases", "local", "value"} or settings.line_list):
        wide = "" if has_regions else ", --regions-in-columns if each column is a region's"
        advice = f"give --cases-column{wide}, --line-list if each row is a case, or {MEASURE_ADVICE}"
        lacks.append(f"counts ({advice})" if settings.takes_counts else f"values (give --value-column{wide})")
        remedy |= _guess_numbers(layout, [n for n in unused if n not in dates], dates)
    if not (has_regions or settings.region):
        lacks.append("regions (give --region-column, or --region NAME for a single region)")
        remedy |= {} if "regions_in_columns" in remedy else {"region": Path(layout.reading.name).stem}
    if lacks:
        message = f"found no column of {' or of '.join(lacks)}; {header.describe()}"
        raise Refusal(message, **remedy if dates else {})


def _guess_numbers(layout: Layout, unused: list[int], dates: list[int]) -> dict[str, Any]:
    """The settings that are likeliest to find the counts, or the values, among the `unused` columns."""
    grid, settings = layout.grid, layout.settings
    numbers = [grid.header.cells[n] for n in unused if grid.holds(n, counts.is_number)]
    # A table of counts has the same number of rows on most dates, and a line list has not.
    rows = sorted(grid.sampled(dates[0]).values()) if len(dates) == 1 else []
    if not numbers or (settings.takes_counts and rows and rows[len(rows) // 4] != rows[3 * len(rows) // 4]):
        return {"line_list": True} if settings.takes_counts else {}
    names_a_number = grid.header.maybe_counts(settings) or any(map(names.measure_in, numbers))
    if len(numbers) > 1 and not ("region" in layout.fields or settings.region or names_a_number):
        return {"regions_in_columns": True}
    if not settings.takes_counts:
        return {"value_column": max(numbers, key=lambda name: names.measure_in(name) == settings.measure)}
    name = max(numbers, key=names.likeness_to_a_count)
    return names.reading_as_values(name) if names.measure_in(name) else {"cases_column": name}
