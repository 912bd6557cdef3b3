"""Which series each row belongs to, by its region and its labels."""

from functools import reduce

import numpy as np

from streamer.feeds.cells.gathering import Cells, distinct_pairs
from streamer.feeds.cells.layout import Layout
from streamer.feeds.cells.selection import comparable
from streamer.feeds.parsing.column import Parsed, parse
from streamer.feeds.parsing.table import Integers, Mask, SeriesName
from streamer.feeds.refusals import quoted
from streamer.messages.reports import Region


class NotUnicode(ValueError):
    """A name with bytes that are not UTF-8."""


def read_names(cells: Cells, layout: Layout) -> dict[str, Parsed]:
    """The "region", and then each label."""
    levels = [cells.columns[n] for n in layout.fields.get("region", [])]
    levels = levels or [cells.constant(layout.settings.region or "")]
    region = reduce(lambda a, b: a.joined(b, lambda *parts: ", ".join(filter(None, parts))), levels)
    columns = {"region": region} | {name: cells.columns[n] for name, n in layout.labels.items()}
    read = {name: parse(column, Region, _unicode) for name, column in columns.items()}
    # Line lists are typed by hand, and a second spelling would take its cases from the first.
    for names in [each.meanings for each in read.values() if layout.settings.line_list]:
        first: dict[str, str] = {}
        unified = [first.setdefault(comparable(n).rstrip("."), n) if isinstance(n, str) else n for n in names]
        if unified != names:
            layout.warn("names that differ only in capitals or a full stop are read as the first")
            names[:] = unified
    return read


def _unicode(text: str) -> str:
    if any("\ud800" <= letter <= "\udfff" for letter in text):
        raise NotUnicode(f"{quoted(text)} is not UTF-8")
    return text


def series_of(names: dict[str, Parsed], rows: Mask) -> tuple[list[SeriesName], Integers]:
    """The sorted names of the series of these rows, and each row's index among them."""
    (_, region), *labels = names.items()
    found, codes = [SeriesName(str(name), ()) for name in region.meanings], region.codes[rows]
    for field, label in labels:
        pairs, codes = distinct_pairs(codes, label.codes[rows])
        found = [
            SeriesName(found[a].region, (*found[a].labels, (field, label.meanings[b]))) for a, b in pairs
        ]
    index = {name: n for n, name in enumerate(sorted(set(found)))}
    return list(index), np.array([index[name] for name in found], np.int32)[codes]
