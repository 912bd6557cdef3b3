"""The API's slow answers, which the painter's process works out from the state folder."""

from pathlib import Path

from filter_state.plots.chart import Chart
from streamer.viewing.charts import read_chart
from streamer.viewing.exports import csv_text, smoothed_table
from streamer.viewing.history import whole_smoothed
from streamer.viewing.reader import open_reader


def chart(folder: Path, name: str, days: int | None, seasons: bool) -> Chart:
    with open_reader(folder) as reader:
        return read_chart(reader, name, days, seasons=seasons)


def svg(folder: Path, name: str, days: int | None, seasons: bool, width: int) -> bytes:
    from streamer.viewing.pictures import picture  # The daemon imports this module, but needs no matplotlib.

    return picture(chart(folder, name, days, seasons), "svg", width)


def smoothed_csv(folder: Path, name: str, days: int | None) -> str:
    with open_reader(folder) as reader:
        smoothed, fields = whole_smoothed(reader, name, days), reader.label_fields([name])
    return csv_text(smoothed_table([smoothed] if smoothed else [], fields))
