"""The hop from the input topic, partitioned however its producers liked, to one partition per region."""

import heapq
from collections.abc import Iterable, Iterator

from kafka.consumer.fetcher import ConsumerRecord

from streamer.feeds.change_stream import ChangeStream
from streamer.feeds.formats.detection import settings_for_tables
from streamer.feeds.reading import Reading
from streamer.messages.reports import Received, Rejected, receive, reject
from streamer.monitoring.monitor import Monitor
from streamer.settings.reading import ReadingSettings
from streamer.transports.kafka.sending import ALREADY_READ
from streamer.transports.kafka.topics import Topics
from streamer.transports.kafka.transactions import Outgoing


class Router:
    def __init__(self, topics: Topics, settings: ReadingSettings, monitor: Monitor) -> None:
        self._topics, self._settings, self._monitor = topics, settings, monitor
        self._reading = Reading(topics.cases, settings)
        self._messages = ChangeStream(self._reading)
        # For reports from `rtstream send`. It has applied the settings for reading already, and has dropped
        # the fields that --where would look at.
        self._sent = ChangeStream(Reading(topics.cases, ReadingSettings(split_by=settings.split_by)))
        if unused := ", ".join(settings_for_tables(settings)):
            self._reading.warn(f"records are read one at a time, so only `rtstream send` applies {unused}")

    def route(self, partitions: Iterable[list[ConsumerRecord]]) -> Iterator[Outgoing]:
        """Each input record's messages: to their series' partitions, or to the rejected topic."""
        # Kafka orders records within a partition only. Between partitions, timestamps are the best guess.
        for record in heapq.merge(*partitions, key=lambda record: record.timestamp or 0):
            yield from (self._outgoing(each, record.timestamp or 0) for each in self._read(record))
            self._monitor.unsplit(self._reading.take_unsplit())

    def _outgoing(self, outcome: Received | Rejected, timestamp: int) -> Outgoing:
        topics = self._topics
        if isinstance(outcome, Rejected):
            return Outgoing(topics.rejected, b"", outcome.to_json())
        report, series = outcome.report, outcome.report.series
        headers = [("source", outcome.source.encode()), ("timestamp", b"%d" % timestamp)]
        return Outgoing(
            topics.routed, series.encode(), report.to_json(), topics.partition_of(series), headers
        )

    def read_routed(self, record: ConsumerRecord) -> Received | Rejected:
        """The report in a record of the routed topic, with its place in the input topic as its source."""
        source, topics = dict(record.headers).get("source"), self._topics
        origin = source.decode(errors="replace") if source else source_of(record)
        outcome = receive(record.value or b"", origin, self._settings.split_by)
        if isinstance(outcome, Received) and topics.partition_of(outcome.report.series) != record.partition:
            reason = f"region: is on the wrong partition; send reports to {topics.cases}"
            return reject(reason, outcome.source, record.value)
        return outcome

    def _read(self, record: ConsumerRecord) -> list[Received | Rejected]:
        reader = self._sent if ALREADY_READ in record.headers else self._messages
        outcomes = reader.read(record.value, source_of(record), record.key or b"")
        if record.value and not outcomes:
            self._reading.note("records that do not match --where and --region are passed over")
        return outcomes


def produced_at(record: ConsumerRecord) -> float:
    """The Unix time at which a routed report was first produced, by its producer's clock."""
    stamp = dict(record.headers).get("timestamp") or b""
    milliseconds = int(stamp) if stamp.isdigit() and len(stamp) < 20 else 0
    return float(milliseconds or record.timestamp) / 1000


def source_of(record: ConsumerRecord) -> str:
    return f"{record.topic} partition {record.partition} offset {record.offset}"
