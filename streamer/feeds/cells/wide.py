"""Tables with one column a day or one column a region, turned into tables with one row a count."""

from collections.abc import Iterator
from dataclasses import replace

from streamer.feeds.cells.date_columns import date_columns
from streamer.feeds.cells.selection import conditions
from streamer.feeds.formats.grid import Grid, Row
from streamer.feeds.formats.header import Header
from streamer.feeds.refusals import Refusal
from streamer.feeds.spelling import counts, names
from streamer.messages.suppression import bound_of
from streamer.settings.reading import ReadingSettings


def lengthened(grid: Grid, settings: ReadingSettings) -> Grid:
    """A grid that is not wide is returned as it is."""
    number = "value" if settings.takes_values else "cases"
    if settings.regions_in_columns:
        return _melted(grid, _regions(grid, settings), "region", number, "one column a region")
    if dated := grid.header.dated(settings):
        long = _melted(grid, dated, "date", number, "one column a day")
        return replace(long, has_totals=names.JHU_COUNTRY in grid.header.keys)
    return grid


def _regions(grid: Grid, settings: ReadingSettings) -> list[int]:
    """The named columns that are no other field's, and do not hold words or dates."""
    header, markers, date = grid.header, settings.markers, date_columns(grid, settings)
    named = [settings.as_of_column, settings.days_column, *settings.split_by, *conditions(settings)]
    reserved = {"", *names.DATE, *names.YEAR, *names.MONTH, *names.WEEK, *names.AS_OF, *names.DAYS}
    reserved |= {names.key(name or "") for name in named} | {header.keys[n] for n in date}

    def holds_counts(column: int) -> bool:
        cells = grid.sampled(column)
        return not cells or any(counts.is_number(c) or bound_of(c, markers) is not None for c in cells)

    if not (found := [n for n, key in enumerate(header.keys) if key not in reserved and holds_counts(n)]):
        raise Refusal(f"--regions-in-columns: no column holds counts; {header.describe()}")
    return found


def _melted(grid: Grid, counted: list[int], field: str, number_field: str, origin: str) -> Grid:
    """A row for each of the `counted` columns, whose name becomes the row's `field`."""
    header = grid.header.cells
    labels = sorted(set(range(len(header))) - set(counted))

    def rows() -> Iterator[Row]:
        for number, cells in grid.aligned_rows(counted[-1] + 1):
            if isinstance(cells, list):
                label = [cells[column] for column in labels]
                yield from ((number, [*label, header[column], cells[column]]) for column in counted)
            else:
                yield number, cells

    long_header = Header([*(header[column] for column in labels), field, number_field])
    return replace(grid, header=long_header, rows=rows, origins={field: "the header", number_field: origin})
