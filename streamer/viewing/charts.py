"""Reads what a region's figure shows, for the page, `rtstream plot` and the bulletin."""

from filter_state.data.rhythm import PERIOD_DAYS, RHYTHM_DAYS, rhythm_of
from filter_state.plots.chart import Chart, chart_of
from streamer.viewing.history import whole_smoothed
from streamer.viewing.reader import Reader


def read_chart(reader: Reader, name: str, days: int | None = None, *, seasons: bool = False) -> Chart:
    """Of the last `days`, or of all. More are read, to tell the rhythm and to make the first period whole."""
    estimates = reader.estimates(name, None if seasons or not days else days + RHYTHM_DAYS)
    smoothed = whole_smoothed(reader, name, days and days + PERIOD_DAYS["month"])
    # A pooled forecast has no single days, so the chart of a daily feed shows its own.
    pooled = reader.informed(name) if rhythm_of(estimates) != "day" else None
    forecast, past = pooled or reader.forecast(name), reader.past_forecasts(name)
    return chart_of(estimates, forecast, smoothed, past, days=days, seasons=seasons)
