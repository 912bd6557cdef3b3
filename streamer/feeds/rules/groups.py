"""Notices that the reports of one series and date are groups, such as ages or diseases, not corrections."""

from collections import Counter
from collections.abc import Mapping

from streamer.feeds.reading import Reading
from streamer.feeds.refusals import argument, quoted
from streamer.feeds.spelling.periods import is_full_date
from streamer.messages.reports import MESSAGE_FIELDS, Report

# Room for ten days of 10,000 series, beyond which it starts afresh.
_MOST_REMEMBERED = 100_000
_ENOUGH_SINGLE_CASES = 5
_USED_FIELDS = frozenset(MESSAGE_FIELDS)


def advice_on_groups(field: str) -> str:
    one, each = argument(f"{field}=VALUE"), argument(field)
    return f"pick one with --where {one}, follow each with --split-by {each}, or add them up with --sum"


def _could_be_group(field: str, value: object) -> bool:
    # Of the fields that Debezium adds, only the name of the source table could.
    is_bookkeeping = field.startswith("__") and not field.endswith("table")
    return not is_bookkeeping and (value is None or isinstance(value, (str, int))) and len(str(value)) <= 200


class GroupWatch:
    """Watches the unused fields of reports that replace one another.

    If the same change recurs, say from "young" to "old", the field names groups. An id or a time of sending
    differs too, but never twice in the same way.
    """

    def __init__(self, reading: Reading) -> None:
        self._reading, self._single_cases = reading, 0
        self._latest: dict[int, tuple[int | None, Mapping[str, object]]] = {}
        self._changes: Counter[int] = Counter()

    def watch(self, report: Report, record: Mapping[str, object]) -> None:
        """Warns if `report` replaces one of another group. `record` has all its fields."""
        others = {f: v for f, v in record.items() if f not in _USED_FIELDS and _could_be_group(f, v)}
        if (others or report.cases == 1) and (warning := self._warning(report, others)):
            self._reading.unsplit += 1
            self._reading.warn(warning)

    def _warning(self, report: Report, others: Mapping[str, object]) -> str | None:
        if len(self._latest) + len(self._changes) > _MOST_REMEMBERED:
            self._latest, self._changes = {}, Counter()
        key = hash((report.region, report.labels, report.date, report.as_of))
        earlier, self._latest[key] = self._latest.get(key), (report.cases, others)
        if earlier is None:
            return None
        self._single_cases = self._single_cases + 1 if earlier[0] == report.cases == 1 else 0
        if self._single_cases == _ENOUGH_SINGLE_CASES:
            return "lines with cases 1 replace one another; if each is a case, give --sum"
        for field in sorted({*others, *earlier[1]}, key=lambda f: (not isinstance(others.get(f), str), f)):
            old, new = earlier[1].get(field), others.get(field)
            if old != new and not is_full_date(str(new)):
                self._changes[change := hash((field, old, new))] += 1
                if self._changes[change] > 1:
                    cause = f"reports that differ in {quoted(field)} replace one another, as corrections"
                    return f"{cause}; if they are groups, {advice_on_groups(field)}"
        return None
