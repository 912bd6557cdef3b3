"""rtstream plot"""

from pathlib import Path
from typing import Annotated

import typer

from streamer.cli.flags import with_settings
from streamer.cli.options import SEASONS, number_option, output_option
from streamer.cli.output import drafted
from streamer.settings import Settings
from streamer.support.errors import UserError
from streamer.support.text import file_stem, printable
from streamer.viewing.charts import read_chart
from streamer.viewing.reader import open_reader

_WIDTH = 900


@with_settings("state")
def plot(
    region: Annotated[str, typer.Argument(help="The region's name.")],
    output: Annotated[
        Path | None, output_option("A .png or .svg file; by default a .png named after the region.")
    ] = None,
    days: Annotated[int | None, number_option("Only the newest days; by default all.")] = None,
    seasons: Annotated[bool, SEASONS] = False,
    *,
    settings: Settings,
) -> None:
    """Draw a region's Rt, counts and forecasts: one figure for each of its series."""
    if output and output.suffix.lower() not in (".png", ".svg"):
        raise UserError(f"--output must end in .png or .svg, and {output} does not")
    with open_reader(settings.state) as reader:
        if not (names := reader.intact(reader.find_all(region))):
            raise UserError(f"the results of {region!r} are damaged")
        if output and len(names) > 1:
            raise UserError(
                f"{region!r} has {len(names)} series; name one, such as {names[0]!r}, or give no -o"
            )
        charts = {name: read_chart(reader, name, days, seasons=seasons) for name in names}
    from streamer.viewing.pictures import picture

    for name, chart in charts.items():
        path = output or Path(f"{file_stem(name)}.png")
        with drafted(path) as draft:
            draft.write_bytes(picture(chart, "svg" if path.suffix.lower() == ".svg" else "png", _WIDTH, name))
        print(printable(str(path)))
