"""rtstream report"""

from pathlib import Path
from typing import Annotated

import typer

from streamer.cli.choosing import chosen_series
from streamer.cli.flags import with_settings
from streamer.cli.options import REGIONS, SEASONS, number_option, output_option
from streamer.cli.output import opened
from streamer.settings import Settings
from streamer.support.text import printable
from streamer.viewing.reader import open_reader


@with_settings("state")
def report(
    output: Annotated[Path, output_option("The file to write.")] = Path("report.html"),
    region: Annotated[list[str] | None, REGIONS] = None,
    title: Annotated[str, typer.Option(metavar="TEXT", help="Its heading.")] = "Surveillance report",
    days: Annotated[int, number_option("The days that each figure shows.")] = 182,
    figures: Annotated[int, number_option("At most so many series get a figure.", 0, None)] = 60,
    seasons: Annotated[bool, SEASONS] = False,
    *,
    settings: Settings,
) -> None:
    """Write a bulletin as one HTML file, to mail or print."""
    from streamer.viewing.bulletin import bulletin

    with open_reader(settings.state) as reader:
        names, faults = chosen_series(reader, region, settings.state)
        html = bulletin(reader, names, faults, title=title, days=days, figures=figures, seasons=seasons)
    with opened(output, "HTML") as file:
        file.write(html)
    if str(output) != "-":
        print(printable(str(output)))
