"""Keeps rates, percentages and levels from being taken for counts, added up or differenced."""

from streamer.feeds.cells.selection import conditions
from streamer.feeds.parsing.table import ReportTable
from streamer.feeds.refusals import Refusal, quoted
from streamer.feeds.rules.recognising_totals import seldom_falls
from streamer.feeds.spelling import names

_FOR_COUNTS = {
    "sum": "the values of groups do not add up; pick one with --where, or follow each with --split-by",
    "increments": "give each as_of's whole value, not what it added",
    "cumulative": "give each period's own value",
}


def doubt_rounded_rates(table: ReportTable) -> ReportTable:
    """Rounded rates look like counts. Only their name, or a column of units, gives them away."""
    layout, header, name = table.layout, table.layout.grid.header, quoted(table.layout.name("cases"))
    if names.LIKE_RATE.fits(layout.name("cases")):
        layout.warn(f"{name} is named like a rate or an average, but is read as counts; see --measure")
    picked = {names.key(name): cells for name, cells in conditions(layout.settings).items()}
    if table.known("cases").any() and layout.key("cases") in (*names.VALUE, names.COUNT_OR_RATE):
        for column in header.like(names.LIKE_UNIT):
            units = list(picked.get(header.keys[column]) or layout.grid.sampled(column))
            if len(units) == 1 and names.LIKE_RATE.fits(units[0]):
                says = f"{quoted(header.cells[column])} says {quoted(units[0])}"
                layout.warn(f"{name} is read as counts, but {says}; see --measure")
    return table


def never_added_up(table: ReportTable) -> ReportTable:
    layout, name = table.layout, quoted(table.layout.name("value"))
    if not table.known("value").any():
        return table
    for setting, advice in _FOR_COUNTS.items():
        if getattr(layout.settings, setting):
            cause = f"--{setting} is for counts, and {name} holds rates, percentages or levels"
            raise Refusal(f"{cause}: {advice}")
    if layout.grid.has_totals or names.SAYS_CUMULATIVE.search(layout.key("value")):
        raise Refusal(f"{name} seems to hold running totals; {_FOR_COUNTS['cumulative']}, under another name")
    if layout.settings.measure == "rate" and seldom_falls(table.histories("value")):
        layout.warn(f"{name} seldom or never falls, but is read as each period's own rate, not as a total")
    if layout.settings.measure == "percent" and names.SAYS_PROPORTION.search(layout.key("value")):
        layout.warn(f"{name} is named like a share of 1, but is read as a percentage, from 0 to 100")
    return table
