"""A region's figure as the bytes of a PNG or SVG, for `rtstream plot`, the bulletin and the API."""

import io
import warnings
from typing import Any, Literal

import matplotlib
from matplotlib.font_manager import FontProperties, findfont, get_font

from filter_state.plots.chart import Chart
from filter_state.plots.region import plot_chart

_PIXELS_AN_INCH = 96
_LONGEST_TITLE = 80
# Text stays text in an SVG, so the viewer's fonts supply the letters that matplotlib's lack.
_SVG_STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "rtstream"}


def picture(
    chart: Chart, kind: Literal["png", "svg"], width: int, title: str = "", *, diagnostics: bool = True
) -> bytes:
    """`width` is in CSS pixels; a PNG has twice as many. It changes matplotlib's settings while it runs."""
    title = _spelt_out(title) if kind == "png" else title
    title = title if len(title) <= _LONGEST_TITLE else title[: _LONGEST_TITLE - 1] + "…"
    figure = plot_chart(chart, title=title, width=width / _PIXELS_AN_INCH, diagnostics=diagnostics)
    file = io.BytesIO()
    with matplotlib.rc_context(_SVG_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        metadata = {"Date": None} if kind == "svg" else {}
        figure.savefig(file, format=kind, dpi=2 * _PIXELS_AN_INCH, metadata=metadata)
    return file.getvalue()


def _spelt_out(text: str) -> str:
    """With an escape for each letter that the font lacks, which would otherwise be drawn as a box."""
    letters = get_font(findfont(FontProperties())).get_charmap()
    return "".join(c if ord(c) in letters else c.encode("unicode_escape").decode() for c in text)
