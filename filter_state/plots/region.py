"""One region: Rt, the counts with their forecast, past forecasts, and the effective sample sizes.

It draws published messages, such as the lines of rt.jsonl, forecast.jsonl and smoothed.jsonl.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from numpy.typing import NDArray

from filter_state.data.measures import Measure, significant
from filter_state.data.rhythm import Message, Rhythm
from filter_state.plots import style
from filter_state.plots.chart import Chart, Rows, chart_of
from filter_state.plots.style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED

Dates = NDArray[np.datetime64]
Numbers = NDArray[np.float64]

_BAR, _DARK_ORANGE = "#B8C2CC", "#A86400"
_HALF_DAY = np.timedelta64(12, "h")
_DASHED, _DOTTED = (0, (3, 1)), (0, (1, 1))
# Each flag has a shape of its own, for those who cannot tell the colours apart.
_MARKS = {
    "missing": ("x", INK),
    "deferred": ("|", INK),
    "negative": ("v", RED),
    "outlier": ("D", RED),
    "provisional": ("o", PURPLE),
    "suppressed": ("s", INK),
}


def plot_region(
    estimates: Sequence[Message],
    forecast: Message | None = None,
    *,
    smoothed: Message | None = None,
    title: str = "",
    width: float = 9.0,
) -> Figure:
    """`estimates` are of consecutive days, oldest first. `width` is in inches."""
    return plot_chart(chart_of(estimates, forecast, smoothed), title=title, width=width)


def plot_chart(chart: Chart, *, title: str = "", width: float = 9.0, diagnostics: bool = True) -> Figure:
    dated = f", by date of {chart['dated_by']}" if chart["dated_by"] else ""
    parts: list[tuple[str, float, Callable[[Axes, Chart], None]]] = [
        (f"Rt{dated}" if dated else "Reproduction number, Rt", 3, _draw_rt),
        (chart["heading"], 3, _draw_counts),
    ]
    if chart["past_forecasts"]:
        unit = "month" if chart["rhythm"] == "month" else "week"
        whose = "Its own forecasts" if chart["is_pooled"] else "Forecasts"
        parts.append((f"{whose} made a {unit} before", 1.7, _draw_past_forecasts))
    if diagnostics:
        parts.append(("Effective sample size, a check on the filter", 1.1, _draw_ess))
    heights = [height for _, height, _ in parts]
    figure, grid = style.panels(
        len(parts), title=title, size=(width, max(6.2, 0.7 * width) * sum(heights) / 7.1)
    )
    grid[0].get_gridspec().set_height_ratios(heights)  # type: ignore[union-attr]
    for axes, (_, _, draw) in zip(grid, parts, strict=True):
        draw(axes, chart)

    first, last = _dates(chart["periods"], "start")[0], _dates(chart["periods"] + chart["forecast"]).max()
    limits: Any = min(first, last - np.timedelta64(7, "D")) - _HALF_DAY, last + _HALF_DAY
    grid[-1].set_xlim(limits)
    style.date_axis(grid[-1], 2, max(int(1.2 * width), 5))
    for axes in grid[:-1]:
        axes.tick_params(labelbottom=True)
        axes.xaxis.get_offset_text().set_visible(False)
    # The inches that the longest label of a y axis takes from the legends' width.
    margin = 0.2 + 0.08 * max(len(significant(end)) for axes in grid for end in axes.get_ylim())
    for axes, (heading, _, _) in zip(grid, parts, strict=True):
        _head(axes, heading, width - margin)
    return figure


def _draw_rt(axes: Axes, chart: Chart) -> None:
    periods, smoothed = chart["periods"], chart["smoothed"]
    main = smoothed or periods
    dates, rts = _dates(main), [each["rt"] for each in main]
    median = _column(rts, "median")
    if smoothed:
        partial = _column(smoothed, "partial") > 0
        axes.plot(dates, np.where(partial, np.nan, median), color=BLUE, linewidth=2, label="smoothed")
        if partial.any():
            joined = np.where(partial | np.append(partial[1:], False), median, np.nan)
            axes.plot(dates, joined, color=BLUE, linewidth=2, linestyle=_DOTTED, label="partial")
            # A dotted line of a day or two is hard to see, so those days are shaded too.
            axes.fill_between(
                dates, *chart["rt_limits"], where=np.isfinite(joined).tolist(), color=PURPLE, alpha=0.15, lw=0
            )
    else:
        axes.plot(dates, median, color=BLUE, linewidth=1.8, marker="o", markevery=[-1], ms=4, label="median")
    style.band(axes, dates, _column(rts, "lo50"), _column(rts, "hi50"), alpha=0.3, label="50%")
    style.band(axes, dates, _column(rts, "lo95"), _column(rts, "hi95"), alpha=0.14, label="95%")
    if smoothed:
        then = _column([each["rt"] for each in periods], "median")
        label = "real time, by report"
        axes.plot(_dates(periods), then, color=INK, lw=0.8, marker="o", markevery=[-1], ms=3, label=label)
        # Tables and the bulletin quote this interval, which is not the smoothed band's.
        today = periods[-1]["rt"]
        axes.vlines(_dates(periods)[-1], today["lo95"], today["hi95"], INK, lw=1.4, label="its latest 95%")
    style.threshold(axes)
    if warming := _flagged(periods, "warming_up"):
        start, end = _dates(warming, "start")[0] - _HALF_DAY, _dates(warming)[-1] + _HALF_DAY
        axes.axvspan(
            start, end, fc="#FFFFFFAA", ec="#CCCCCC", hatch="///", lw=0, zorder=3, label="warming up"
        )
    axes.set_ylim(*chart["rt_limits"])


def _draw_counts(axes: Axes, chart: Chart) -> None:
    periods, field = chart["periods"], chart["measure"].field
    _boxes(axes, periods, 0, np.nan_to_num(_column(periods, field)), color=_BAR)
    if chart["rhythm"] == "day" and len(periods) >= 7:
        known = np.flatnonzero(~np.isnan(_column(periods, "level")))
        shown = periods[known[0] : known[-1] + 1] if len(known) else []
        axes.plot(_dates(shown), _column(shown, "level"), color=INK, linewidth=1.2, label="7-day mean")
    for season, dashes in zip(chart["seasons"], ("-", _DASHED, _DOTTED), strict=False):
        years, counts = season["years_ago"], season["counts"]
        # A count is dated by its period's end, but is drawn at the period's middle, as the bars are.
        middles = _dates(counts) - (_dates(periods)[-1] - _middles(periods)[-1])
        label = f"{years} year{'s' * (years > 1)} before"
        axes.plot(
            middles, _column(counts, "level"), color=GREEN, linewidth=1.2, linestyle=dashes, label=label
        )
    if provisional := [each for each in periods if each["nowcast"]]:
        low, high = (_column([each["nowcast"] for each in provisional], end) for end in ("lo95", "hi95"))
        axes.vlines(_middles(provisional), low, high, color=PURPLE, linewidth=1.5, label="nowcast 95%")
    if chart["forecast"]:
        label = "pooled forecast" if chart["is_pooled"] else "forecast"
        _draw_forecast(axes, chart["forecast"], chart["rhythm"], label)
    for flag, (shape, colour) in _MARKS.items():
        if marked := _flagged(periods, flag):
            at = _middles(marked), np.nan_to_num(_column(marked, field))
            axes.plot(*at, shape, color=colour, mfc="white", ms=4.5, clip_on=False, zorder=4, label=flag)
    _measure_axis(axes, chart["measure"])
    axes.set_ylim(*chart["count_limits"])
    axes.locator_params(axis="y", integer=chart["measure"] is Measure.COUNT)


def _measure_axis(axes: Axes, measure: Measure) -> None:
    style.count_axis(axes)
    if measure is not Measure.COUNT:
        axes.yaxis.set_major_formatter(lambda value, _: measure.text(value))


def _draw_forecast(axes: Axes, forecast: Rows, rhythm: Rhythm, label: str = "forecast") -> None:
    """Days as a fan; weeks and months as a box each."""
    dates, median = _dates(forecast), _column(forecast, "median")
    if rhythm == "day":
        axes.plot(dates, median, color=_DARK_ORANGE, linewidth=1.2, linestyle=_DASHED, label=label)
    else:
        axes.hlines(median, *_edges(forecast), color=_DARK_ORANGE, linewidth=1.5, zorder=3, label=label)
    for share, alpha in ((50, 0.45), (95, 0.2)):
        low, high = _column(forecast, f"lo{share}"), _column(forecast, f"hi{share}")
        if rhythm == "day":
            style.band(axes, dates, low, high, color=ORANGE, alpha=alpha, label=f"{share}%")
        else:
            _boxes(axes, forecast, low, high, color=ORANGE, alpha=alpha, label=f"{share}%")


def _draw_past_forecasts(axes: Axes, chart: Chart) -> None:
    past = chart["past_forecasts"]
    _draw_forecast(axes, past, "week")  # Those of a daily feed are of weeks too.
    axes.plot(_middles(past), _column(past, "reported"), "o", color=INK, ms=3.5, zorder=4, label="reported")
    _measure_axis(axes, chart["measure"])


def _draw_ess(axes: Axes, chart: Chart) -> None:
    periods = chart["periods"]
    outer, inner = (_column([each["ess"] for each in periods], layer) for layer in ("outer", "inner"))
    axes.plot(_dates(periods), outer, color=GREEN, linewidth=1.4, label="outer")
    axes.plot(_dates(periods), inner, color=GREY, linewidth=1, linestyle=(0, (2, 1)), label="inner")
    if low := _flagged(periods, "low_ess"):
        least = [min(each["ess"].values()) for each in low]
        axes.plot(_dates(low), least, "^", color=RED, ms=4.5, clip_on=False, label="low ESS")
    style.count_axis(axes)


def _boxes(axes: Axes, periods: Rows, low: Numbers | float, high: Numbers, **look: Any) -> None:
    """One shape for them all, since a patch for each of thousands of days takes seconds to draw."""
    left, right = _edges(periods)
    gap = np.full(len(periods), np.nan)
    x, bottom, top = (
        np.column_stack(np.broadcast_arrays(*corners, gap)).ravel()
        for corners in ((left, right), (low, low), (high, high))
    )
    axes.fill_between(x, bottom, top, linewidth=0, **look)


def _head(axes: Axes, heading: str, width: float) -> None:
    """The heading, and under it the legend, both above the axes where they hide no data."""
    handles, labels = axes.get_legend_handles_labels()
    # A guess at the width of each entry: its handle, and then its letters.
    inches = [0.29 + 0.064 * len(label) for label in labels]
    columns = max(len(labels) if sum(inches) <= width else int(width / max(inches)), 1)
    rows = -(-len(labels) // columns)
    # matplotlib fills a legend column by column, but people read it row by row.
    order = sorted(range(len(labels)), key=lambda n: n % columns)
    axes.set_title(heading, loc="left", fontsize=10, fontweight="bold", color=INK, pad=8 + 12 * rows)
    if labels:
        legend = axes.legend(
            [handles[n] for n in order],
            [labels[n] for n in order],
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=columns,
            frameon=False,
            fontsize=8,
            borderpad=0,
            handlelength=1.3,
            handletextpad=0.4,
            columnspacing=0.9,
        )
        legend.set_in_layout(False)


def _dates(rows: Rows, field: str = "date") -> Dates:
    return np.array([row[field] for row in rows], "datetime64[D]")


def _middles(periods: Rows) -> Dates:
    starts = _dates(periods, "start").astype("datetime64[h]")
    return np.asarray(starts + (_dates(periods) - starts) // 2)


def _edges(periods: Rows) -> tuple[Numbers, Numbers]:
    """With a little room between neighbours."""
    start, end = (date2num(_dates(periods, field)) for field in ("start", "date"))  # type: ignore[no-untyped-call]
    room = 0.1 * (end - start + 1)
    return start - 0.5 + room, end + 0.5 - room


def _column(rows: Rows, field: str) -> Numbers:
    return np.array([row[field] for row in rows], np.float64)


def _flagged(periods: Rows, flag: str) -> Rows:
    return [period for period in periods if flag in period["flags"]]
