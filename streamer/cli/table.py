"""Each region's latest Rt, trend and forecast, for the terminal."""

import logging
from collections.abc import Callable, Mapping, Sequence

from rich.cells import cell_len, set_cell_size

from filter_state.data.measures import Measure
from streamer.cli.columns import Column, as_printed, print_columns
from streamer.viewing.overview import Overview, overviews
from streamer.viewing.ranking import count_trends, label_values, ranked
from streamer.viewing.reader import Reader

log = logging.getLogger(__name__)

CLOSING_ROWS = 20
_WIDEST_NAME = 40
_RECENT = {"day": "Last 7 days", "week": "Last week", "month": "Last month"}


def intact_overviews(reader: Reader) -> list[Overview]:
    """In the order of their names. Only the week that the table shows is checked for damage."""
    names = reader.intact(reader.fingerprints(), days=7)
    return sorted(overviews(reader, names), key=lambda row: row.region)


def print_closing_table(reader: Reader) -> None:
    """What `run` ends with: the regions that are most surely growing, as many as fit on a screen."""
    regions = ranked(intact_overviews(reader), "trend")
    print_table(regions[:CLOSING_ROWS])
    if len(regions) > CLOSING_ROWS:
        print(f"... and {len(regions) - CLOSING_ROWS:,} more, which `rtstream show` lists.")
        print(trends_in_words(regions))
    if regions:
        print()


def warn_of_faults(faults: Mapping[str, str]) -> None:
    for region, fault in list(faults.items())[:CLOSING_ROWS]:
        log.warning("%r is set aside, so its results are missing or out of date (%s)", region, fault)
    if len(faults) > CLOSING_ROWS:
        log.warning("%d more regions are set aside", len(faults) - CLOSING_ROWS)


def trends_in_words(regions: Sequence[Overview]) -> str:
    counts = [f"{n:,} {trend.replace('_', ' ')}" for trend, n in count_trends(regions).items() if n]
    return f"{len(regions):,} regions: {', '.join(counts)}."


def print_table(regions: Sequence[Overview]) -> None:
    def column(heading: str, cell: Callable[[Overview], object]) -> Column:
        return Column(heading, [str(cell(row)) for row in regions])

    labels = [
        Column(_shortened(field), [_shortened(row.labels.get(field, "")) for row in regions])
        for field in label_values(regions)
    ]
    has_values = any(row.measure is not Measure.COUNT for row in regions)
    print_columns(
        [
            column("Region", lambda row: _shortened(row.plain_region)),
            *labels,
            column("Measure", lambda row: _measure(row) if has_values else ""),
            column("Date", lambda row: row.date),
            column("Rt (95%)", lambda row: row.rt.text(".2f")),
            column("Trend", lambda row: row.trend.replace("_", " ")),
            *_by_heading([_last_period(row) for row in regions]),
            *_by_heading([_next_period(row) for row in regions]),
            column("Ending", lambda row: f"{row.next_period.ending:%m-%d}" if row.next_period else ""),
            column("Flags", lambda row: ", ".join(["SET ASIDE"] * bool(row.fault) + [*row.recent_flags])),
        ]
    )


def _measure(row: Overview) -> str:
    return f"mean {row.measure}" if row.measure.is_averaged else row.measure.value


def _last_period(row: Overview) -> tuple[str, str]:
    return _RECENT[row.rhythm], "" if row.recent is None else row.measure.text(row.recent)


def _next_period(row: Overview) -> tuple[str, str]:
    heading = (
        f"Next {'month' if row.rhythm == 'month' else 'week'}{', pooled' if row.pooled_with else ''} (95%)"
    )
    return heading, row.next_period.text(row.measure) if row.next_period else ""


def _by_heading(cells: list[tuple[str, str]]) -> list[Column]:
    """From each row's heading and cell, a column a heading, so no month's total stands under a week's."""
    return [
        Column(heading, [cell if own == heading else "" for own, cell in cells], is_numeric=True)
        for heading in sorted({heading for heading, _ in cells})
    ]


def _shortened(name: str) -> str:
    name = as_printed(name)
    return set_cell_size(name, _WIDEST_NAME - 3) + "..." if cell_len(name) > _WIDEST_NAME else name
