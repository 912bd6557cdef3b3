"""Reads the lines of a log and Kafka's records, one at a time."""

from contextlib import suppress
from typing import Any

from streamer.feeds.cells.fields import NUMBERS
from streamer.feeds.cells.selection import conditions, is_wanted_region, matches
from streamer.feeds.formats.grid import cell_text
from streamer.feeds.reading import Item, Reading
from streamer.feeds.rules.groups import GroupWatch
from streamer.feeds.rules.spans import AHEAD_OF_AS_OF
from streamer.feeds.spelling.counts import lone_value
from streamer.feeds.spelling.names import key
from streamer.messages.envelopes import DELETE, UPDATE, operation, why_unusable
from streamer.messages.reports import UNSTATED_DATE, Received, Rejected, receive, reject


class MessageReader:
    def __init__(self, reading: Reading) -> None:
        self._reading, self._settings, self._markers = reading, reading.settings, reading.settings.markers
        self._where, self._groups = conditions(reading.settings).items(), GroupWatch(reading)
        self._has_filter = bool(self._where or self._settings.region)

    def read(self, payload: bytes, source: str, record: dict[str, Any] | None) -> Item | None:
        """`record` is what `record_in` found in `payload`. None if --where or --region leaves it out."""
        if record is None:
            item = receive(payload, source)
            return item if isinstance(item, Rejected) else reject("message: not valid JSON", source, payload)
        op = operation(record)
        if op and (reason := why_unusable(op) or (op == DELETE and self._why_unidentified(record))):
            return reject(reason, source, payload)
        if self._has_filter and not self._is_wanted(record):
            return None
        completed = self._completed(record)
        # Given no record, `receive` checks the payload as it stands, which is much faster.
        changed = completed if op or completed != record else None
        item = receive(payload, source, self._settings.split_by, self._markers, changed)
        if isinstance(item, Received) and op != DELETE:
            report = item.report
            if op != UPDATE:  # An update replaces its own row, so it is no sign of groups.
                # Debezium can be set to name the operation `op`, and that field is no group.
                self._groups.watch(report, record | {"op": None} if op else record)
            if report.as_of and (report.date - report.as_of).days > (report.days or 1):
                self._reading.warn(AHEAD_OF_AS_OF)
        return item

    def _why_unidentified(self, deleted: dict[str, Any]) -> str | None:
        """Why a delete does not identify its row. Debezium fills in null, "" or 1970 for what it lacks."""
        settings = self._settings
        needed = ["date", *settings.split_by, *(name for name, _ in self._where)]
        needed += ["region"] * ("region" in deleted or not settings.region)
        for name in needed:
            if _value_of(name, deleted) in (None, "", UNSTATED_DATE):
                return f"{name}: the delete lacks it; put it in the primary key, or set REPLICA IDENTITY FULL"
        return None

    def _is_wanted(self, record: dict[str, Any]) -> bool:
        if isinstance(region := record.get("region"), str) and not is_wanted_region(region, self._settings):
            return False
        return matches(self._where, lambda name: cell_text(_value_of(name, record)))

    def _completed(self, given: dict[str, Any]) -> dict[str, Any]:
        """A copy with what the settings supply, whose labels and decimals are read as a table's are."""
        settings, record = self._settings, given.copy()
        for name in settings.split_by:
            record[name] = _value_of(name, given)
        if settings.region and record.get("region") is None:
            record["region"] = settings.region
        if settings.weekly and record.get("days") is None:
            record["days"] = 7
        # A number that cannot be read stays as it is, for `receive` to say what is wrong with it.
        for name, number in record.items():
            if isinstance(number, float) and name in NUMBERS:
                with suppress(ValueError):
                    record[name] = NUMBERS[name].read(cell_text(number), ".")
        if isinstance(record.get("value"), str) and settings.takes_values:
            with suppress(ValueError):
                record["value"] = lone_value(record["value"])
        return record


def _value_of(name: str, record: dict[str, Any]) -> Any:
    """Finds a field as a header finds a column: by its exact name, or else by its key."""
    if name in record:
        return record[name]
    return next((value for field, value in record.items() if key(field) == key(name) != ""), None)
