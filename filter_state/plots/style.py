"""What all figures share.

    figure, (top, bottom) = panels(2, title=region)
    band(top, dates, low, high, label="95%")
    date_axis(bottom)

Nothing here touches pyplot or rcParams, so a server may draw in several threads.
"""

import io
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY)
INK, GREY, GRID = "#222222", "#777777", "#E6E6E6"


class NotebookFigure(Figure):
    """A notebook shows only pyplot's figures by itself. This one, made without pyplot, offers its own PNG."""

    def _repr_png_(self) -> bytes:
        png = io.BytesIO()
        self.savefig(png, format="png")
        return png.getvalue()


def plain(text: str) -> str:
    """Users' text for a title or label: `$` starts no formula, and control characters become spaces."""
    return "".join(c if c.isprintable() else " " for c in text).replace("$", r"\$")


def panels(
    rows: int = 1, columns: int = 1, *, title: str = "", size: tuple[float, float] | None = None
) -> tuple[Figure, list[Axes]]:
    """A figure of `size` inches and its axes, row by row. The title is shown as plain text."""
    size = size or (max(9.0, 3.2 * columns), 1.2 + 2.4 * rows)
    figure = NotebookFigure(figsize=size, dpi=110, layout="constrained")
    grid: list[Axes] = list(figure.subplots(rows, columns, sharex=True, squeeze=False).flat)
    for axes in grid:
        axes.set_prop_cycle(color=PALETTE)
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(GREY)
        axes.tick_params(color=GREY, labelcolor=INK, labelsize=9)
        axes.grid(axis="y", color=GRID, linewidth=0.8)
        axes.set_axisbelow(True)
    if title:
        figure.suptitle(plain(title), color=INK)
    return figure, grid


def band(
    axes: Axes, x: Any, low: Any, high: Any, *, color: str = BLUE, alpha: float = 0.2, label: str = ""
) -> None:
    axes.fill_between(x, low, high, color=color, alpha=alpha, linewidth=0, label=label)


def line_with_band(
    axes: Axes, x: Any, centre: Any, low: Any, high: Any, *, color: str = BLUE, label: str = ""
) -> None:
    band(axes, x, low, high, color=color)
    axes.plot(x, centre, color=color, linewidth=1.6, label=label)


def dots(axes: Axes, x: Any, y: Any, *, color: str = INK, label: str = "") -> None:
    """Observations."""
    axes.plot(x, y, ".", color=color, markersize=4, label=label)


def threshold(axes: Axes) -> None:
    """The line at a reproduction number of 1."""
    axes.axhline(1.0, color=GREY, linewidth=1, linestyle="--")


def date_axis(axes: Axes, fewest: int = 3, most: int = 9) -> None:
    """With between `fewest` and `most` ticks."""
    locator = AutoDateLocator(minticks=fewest, maxticks=most)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def count_axis(axes: Axes) -> None:
    """From 0, with thousands separated and no exponent in the corner. Call it after drawing."""
    axes.set_ylim(bottom=min(0.0, axes.dataLim.y0) if np.isfinite(axes.dataLim.y0) else 0.0)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.12g}"))


def legend(axes: Axes) -> None:
    axes.legend(frameon=False, fontsize=9, loc="best")
