"""The numbers of a report. A new one is a line here, a field of `Report`, and a setting NAME_column."""

from collections.abc import Callable
from typing import Any, NamedTuple

from streamer.feeds.spelling import counts, names
from streamer.messages import reports


class NumberField(NamedTuple):
    kind: Any  # the type that checks a value
    daily_names: tuple[str, ...] = ()  # looked for beside daily cases
    usual_names: tuple[str, ...] = ()  # looked for after those, beside either
    totals_names: tuple[str, ...] = ()  # looked for beside running totals
    adds_up: bool = False  # whether it is a count, which may be summed and differenced
    read: Callable[[str, str], Any] = counts.whole_number  # takes a cell and the decimal mark


NUMBERS = {
    "cases": NumberField(reports.Count, adds_up=True),
    "local": NumberField(reports.Count),  # Only files have it. With "imported" it makes the cases.
    "imported": NumberField(reports.Count, usual_names=names.IMPORTED, adds_up=True),
    "at_most": NumberField(reports.Bound, usual_names=names.AT_MOST),
    "days": NumberField(reports.Span, usual_names=names.DAYS),
    "population": NumberField(reports.Population, usual_names=names.POPULATION, read=counts.population),
    "deaths": NumberField(reports.Count, *names.DEATHS, adds_up=True),
    "recovered": NumberField(reports.Count, *names.RECOVERED, adds_up=True),
    "value": NumberField(reports.Value, read=counts.value),
    "denominator": NumberField(reports.Denominator, read=counts.value),
}
COUNTS = tuple(name for name, field in NUMBERS.items() if field.adds_up)
