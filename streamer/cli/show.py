"""rtstream show"""

from typing import Annotated

import typer

from filter_state.outputs.trend import Trend
from streamer.cli.flags import with_settings
from streamer.cli.options import LABELS
from streamer.cli.table import intact_overviews, print_table, trends_in_words, warn_of_faults
from streamer.settings import Settings
from streamer.support.errors import UserError
from streamer.viewing.ranking import SortKey, labelled, matching, ranked
from streamer.viewing.reader import open_reader


@with_settings("state")
def show(
    search: Annotated[str, typer.Argument(help="Only regions whose names or labels hold these words.")] = "",
    trend: Annotated[Trend | None, typer.Option(help="Only regions with this trend.")] = None,
    label: Annotated[list[str] | None, LABELS] = None,
    sort: Annotated[SortKey, typer.Option(help="Names from A, all else from the highest.")] = "trend",
    reverse: Annotated[bool, typer.Option("--reverse", help="Sort the other way.")] = False,
    *,
    settings: Settings,
) -> None:
    """List each region's latest Rt, trend and forecast."""
    with open_reader(settings.state) as reader:
        everyone = intact_overviews(reader)
        warn_of_faults(reader.faults())
    if not everyone:
        raise UserError(f"the state in {settings.state} holds no results yet")
    found = [row for row in matching(labelled(everyone, label or ()), search) if trend in (None, row.trend)]
    if not found:
        print(f"None of the {len(everyone):,} regions matches.")
    print_table(ranked(found, sort, reverse=reverse))
    if len(found) > 1:
        print(f"\n{trends_in_words(found)}")
