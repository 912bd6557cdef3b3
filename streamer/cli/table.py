"""Each region's latest Rt, trend and forecast, for the terminal."""

import logging
import sys
from collections.abc import Mapping, Sequence

from rich.cells import cell_len, set_cell_size

from filter_state.data.measures import Measure
from streamer.support.text import printable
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
    """Those that grow most surely come first, and of many only these are listed."""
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
    """One line a region, whatever the terminal's width, so that grep and less work on it."""
    ahead = [
        ("month" if row.rhythm == "month" else "week") + ", pooled" * bool(row.pooled_with) for row in regions
    ]
    cases = ["" if row.recent is None else row.measure.text(row.recent) for row in regions]
    totals = [row.next_period.text(row.measure) if row.next_period else "" for row in regions]
    recent_headings = [_RECENT[row.rhythm] for row in regions]
    has_values = any(row.measure is not Measure.COUNT for row in regions)
    described = [
        ("Region", [_text(row.plain_region) for row in regions], False),
        *(
            (_text(field), [_text(row.labels.get(field, "")) for row in regions], False)
            for field in label_values(regions)
        ),
        ("Measure", [_measure(row) for row in regions] * has_values, False),
        ("Date", [str(row.date) for row in regions], False),
        ("Rt (95%)", [row.rt.text(".2f") for row in regions], False),
        ("Trend", [row.trend.replace("_", " ") for row in regions], False),
        *_by_heading(recent_headings, cases),
        *_by_heading([f"Next {unit} (95%)" for unit in ahead], totals),
        ("Ending", [f"{row.next_period.ending:%m-%d}" if row.next_period else "" for row in regions], False),
        (
            "Flags",
            [", ".join(["SET ASIDE"] * bool(row.fault) + [*row.recent_flags]) for row in regions],
            False,
        ),
    ]
    columns = [_padded([heading, *cells], right=right) for heading, cells, right in described if any(cells)]
    for line in zip(*columns, strict=True):
        print("  ".join(line).rstrip())


def _measure(row: Overview) -> str:
    return f"mean {row.measure}" if row.measure.is_averaged else row.measure.value


def _by_heading(headings: list[str], cells: list[str]) -> list[tuple[str, list[str], bool]]:
    """A column of numbers for each heading, so that a month's total never stands under a week's."""
    return [
        (heading, [cell if own == heading else "" for own, cell in zip(headings, cells, strict=True)], True)
        for heading in sorted(set(headings))
    ]


def _text(text: str) -> str:
    encoding = sys.stdout.encoding or "utf-8"
    text = printable(text).encode(encoding, "backslashreplace").decode(encoding)
    return set_cell_size(text, _WIDEST_NAME - 3) + "..." if cell_len(text) > _WIDEST_NAME else text


def _padded(cells: list[str], *, right: bool) -> list[str]:
    width = max(map(cell_len, cells))
    return [cell.rjust(width) if right else cell + " " * (width - cell_len(cell)) for cell in cells]
