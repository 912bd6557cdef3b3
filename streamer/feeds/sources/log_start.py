"""Tries the rules for tables on the start of a log.

No single line shows that the counts are running totals, or that the dates are a week apart.
"""

from contextlib import suppress

from streamer.feeds.change_stream import ChangeStream
from streamer.feeds.formats.grid import Grid, cell_text
from streamer.feeds.formats.header import Header
from streamer.feeds.reading import Reading
from streamer.feeds.refusals import Refusal, TooLittle
from streamer.feeds.rules.pipeline import read_table
from streamer.feeds.sources.log import read_line
from streamer.feeds.spelling.names import key
from streamer.messages.envelopes import record_in
from streamer.messages.reports import Received, Removal

_FIELDS = ("region", "date", "cases", "as_of", "days")


def can_be_read_by_line(head: bytes, reading: Reading, *, is_resumed: bool = False) -> bool:
    """Warns or refuses as for a table. False if, under --weekly, a table would get other dates or lengths
    than the lines do one by one, because a date is off its weekday or other fields say what a line covers."""
    messages, settings = ChangeStream(reading.trial(weekly=False)), reading.settings
    lines = enumerate([] if is_resumed and not settings.weekly else head.split(b"\n"), 1)
    items = ((number, line, item) for number, line in lines for item in read_line(messages, line, ""))
    found = [(number, line, item.report) for number, line, item in items if isinstance(item, Received)]
    found = [each for each in found if not isinstance(each[2], Removal)]
    fields = [*_FIELDS, "value"] if settings.takes_values else [*_FIELDS]
    own = [*fields, *settings.split_by]
    first = (record_in(found[0][1]) or {}) if found and settings.weekly else {}
    # A field such as `week_start` or `resolution` may say what a line covers.
    others = [name for name in first if isinstance(first[name], str) and key(name) not in map(key, own)]
    rows = []
    for number, line, report in found:
        values = [getattr(report, field) for field in fields] + [value for _, value in report.labels]
        values += map((record_in(line) or {}).get, others) if others else []
        rows.append((number, list(map(cell_text, values))))
    grid = Grid(Header(own + others), rows.__iter__, f"{reading.name}:", has_corrections=True, is_log=True)
    # A log that an earlier run has accepted is never refused.
    with suppress(Refusal if is_resumed else TooLittle):
        table = reading.attempt(lambda each: read_table(grid, each))
        spans = {(each.date, each.days) for each, _ in table.reports(0, len(table) * settings.weekly)}
        if not spans <= {(report.date, report.days or 7) for _, _, report in found}:
            return False
        for rejected in table.rejected[:1]:
            reading.warn(f"{rejected.source} is read, as any line of a log is, but: {rejected.reason}")
    return True
