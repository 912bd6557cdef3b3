"""What `streamer.estimate` returns."""

from html import escape
from typing import TYPE_CHECKING, Any, get_args

from filter_state.data.rhythm import rhythm_of
from filter_state.plots.chart import chart_of
from streamer.feeds.formats.grid import cell_text
from streamer.notebook.frames import like
from streamer.notebook.wording import in_keywords
from streamer.support.errors import UserError
from streamer.support.text import printable
from streamer.viewing.calendars import Timescale
from streamer.viewing.exports import estimate_table, smoothed_table
from streamer.viewing.history import whole_smoothed
from streamer.viewing.hubs import Request, forecast_table
from streamer.viewing.overview import Overview, overviews
from streamer.viewing.ranking import ranked
from streamer.viewing.reader import Reader

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_ROWS = 20
_HEADINGS = ("Region", "Date", "Rt (95%)", "Trend", "Forecast (95%)")


class Estimated:
    """`estimates`, `smoothed`, `forecasts` and `pooled` are tables with the columns of `rtstream export`.

    `pooled` is None unless `pool=True` was given.
    """

    def __init__(self, reader: Reader, data: Any, is_pooled: bool) -> None:
        names = sorted(reader.fingerprints())
        self._overviews = ranked(overviews(reader, names), "trend")
        self._estimates = {name: reader.estimates(name) for name in names}
        self._forecasts = {name: each for name in names if (each := reader.forecast(name))}
        self._pooled = {name: each for name in names if (each := reader.pooled(name))}
        self._smoothed = {name: each for name in names if (each := whole_smoothed(reader, name))}
        self._past = {name: reader.past_forecasts(name) for name in names}
        self._fields, self._data, self._is_pooled = reader.label_fields(names), data, is_pooled

        days = (day for estimates in self._estimates.values() for day in estimates)
        self.estimates = like(data, estimate_table(days, self._fields, reader.has_values(names)))
        self.smoothed = like(data, smoothed_table(self._smoothed.values(), self._fields))
        self.forecasts = self.forecasts_of("weekly")
        self.pooled = self.forecasts_of("weekly", pooled=True) if is_pooled else None

    def forecasts_of(self, kind: Timescale, *, pooled: bool = False) -> Any:
        """Of "daily" counts, of "weekly" ones to Saturdays, or of the feed's own "periods"."""
        if kind not in get_args(Timescale):
            raise ValueError(f"kind must be one of {', '.join(get_args(Timescale))}")
        if pooled and (kind == "daily" or not self._is_pooled):
            raise ValueError("pooled forecasts are of weeks or months, and need estimate(data, pool=True)")
        forecasts = list((self._pooled if pooled else self._forecasts).values())
        samples = any("samples" in period for each in forecasts for period in each.get(kind, ()))
        try:
            return like(self._data, forecast_table(forecasts, self._fields, kind, Request(samples=samples)))
        except UserError as error:
            raise ValueError(in_keywords(str(error))) from None

    def plot(
        self,
        region: str | int | None = None,
        *,
        days: int | None = None,
        seasons: bool = False,
        **labels: object,
    ) -> "Figure":
        """Of several series, the one that matches; by default the one that grows most surely."""
        from filter_state.plots.region import plot_chart

        region = None if region is None else cell_text(region)
        labels = {field: cell_text(value) for field, value in labels.items()}
        found = [
            row.region
            for row in self._overviews
            if region in (None, row.region, row.plain_region) and labels.items() <= row.labels.items()
        ]
        if not found or (len(found) > 1 and (region or labels)):
            choices = ", ".join(map(repr, (found or list(self._estimates))[:_SHOWN_ROWS]))
            raise ValueError(f"name one series, among {choices}")
        name = found[0]
        estimates, forecast = self._estimates[name], self._forecasts.get(name)
        if rhythm_of(estimates) != "day":  # A pooled forecast has no single days to draw.
            forecast = self._pooled.get(name, forecast)
        results = estimates, forecast, self._smoothed.get(name), self._past[name]
        return plot_chart(chart_of(*results, days=days, seasons=seasons), title=name, diagnostics=False)

    def __repr__(self) -> str:
        lines = ["  ".join(map(printable, _cells(row))) for row in self._overviews[:_SHOWN_ROWS]]
        return "\n".join([*lines, self._footnote()])

    def _repr_html_(self) -> str:
        head = "".join(f"<th>{heading}</th>" for heading in _HEADINGS)
        rows = (
            "<tr>" + "".join(f"<td>{escape(printable(cell))}</td>" for cell in _cells(row)) + "</tr>"
            for row in self._overviews[:_SHOWN_ROWS]
        )
        # Jupyter would typeset whatever stands between two dollar signs.
        table = f'<table class="tex2jax_ignore mathjax_ignore"><tr>{head}</tr>{"".join(rows)}</table>'
        return f"{table}<p>{self._footnote()}</p>"

    def _footnote(self) -> str:
        total = len(self._overviews)
        shown = f"{_SHOWN_ROWS} of " if total > _SHOWN_ROWS else ""
        tables = ".estimates, .smoothed, .forecasts" + (", .pooled" if self._is_pooled else "")
        return f"Real-time Rt of {shown}{total:,} series. See {tables} and .plot()."


def _cells(row: Overview) -> tuple[str, ...]:
    forecast = ""
    if ahead := row.next_period:
        unit = "month" if row.rhythm == "month" else "week"
        forecast = f"{ahead.text(row.measure)} in the {unit} to {ahead.ending}"
        forecast += ", pooled" if row.pooled_with else ""
    return row.region, str(row.date), row.rt.text(".2f"), row.trend.replace("_", " "), forecast
