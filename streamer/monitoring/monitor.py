"""What the transports tell the operator: metrics, health and readiness. Safe to call from any thread.

Only totals are kept here. What concerns one region is read from the store when it is asked for.
"""

import logging
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, disable_created_metrics
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from streamer.messages.update import Update
from streamer.monitoring.region_metrics import RegionMetrics
from streamer.settings import Settings
from streamer.viewing.board import Board

log = logging.getLogger(__name__)

# In seconds: 0.0001, 0.0002, 0.0005, 0.001 and so on, up to 500.
_BUCKETS = [round(n * 10.0**power, 4) for power in range(-4, 3) for n in (1, 2, 5)]


class Monitor(Collector):
    """Counters and histograms add up as things happen; gauges are made by `collect`, at each scrape."""

    def __init__(self, settings: Settings | None = None) -> None:
        settings = settings or Settings()
        self.board = Board(settings.state)
        self.registry = CollectorRegistry()
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.ready = False
        self._lag: Mapping[tuple[str, int], int] = {}
        self._pooled_at: float | None = None
        self._stuck_seconds, self._beat_at = settings.stuck_seconds, time.monotonic()

        self._step = self._histogram("step", "One day's step of one region's filter.", 5)
        self._commit = self._histogram("commit", "One atomic commit of results and state.", 20)
        self._latency = self._histogram("report_latency", "From a report's arrival to its commit.", 500)
        reports = Counter("rtstream_reports", "Reports, by outcome.", ["outcome"], registry=self.registry)
        self._accepted, self._duplicate, self._rejected = map(
            reports.labels, ("accepted", "duplicate", "rejected")
        )
        self._estimates = self._counter("estimates", "Estimates published, revisions included.")
        self._replays = self._counter(
            "replays", "Times that a late or corrected report changed published days."
        )
        self._rebuilds = self._counter(
            "rebuilds", "Times that a region was recomputed for want of a snapshot."
        )
        self._unsplit = self._counter(
            "unsplit_reports", "Reports that seem to have replaced another group's."
        )
        self._lost = self._counter("lost_messages", "Messages that Kafka deleted before they were read.")
        self.registry.register(self)
        self.registry.register(RegionMetrics(self.board, settings.metrics_max_regions, settings.split_by))
        ProcessCollector(registry=self.registry)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        yield GaugeMetricFamily("rtstream_ready", "1 while /readyz passes.", int(self.ready and self.healthy))
        lag = GaugeMetricFamily("rtstream_consumer_lag", "Messages waiting.", labels=["topic", "partition"])
        for (topic, partition), messages in self._lag.items():
            lag.add_metric([topic, str(partition)], messages)
        yield lag
        yield GaugeMetricFamily(
            "rtstream_pooled_age_seconds",
            "Since the pooled forecasts were last known to be up to date.",
            None if self._pooled_at is None else time.monotonic() - self._pooled_at,  # None gives no sample.
        )

    @property
    def healthy(self) -> bool:
        return time.monotonic() - self._beat_at < self._stuck_seconds

    def beat(self) -> None:
        """Note that the main loop is making progress, which is what /healthz reports."""
        self._beat_at = time.monotonic()

    def set_ready(self, ready: bool) -> None:
        self.ready = ready

    def committed(
        self, updates: Sequence[Update], rejected: int, seconds: float, arrivals: Iterable[float]
    ) -> None:
        """`rejected` counts all the commit's rejections; `arrivals` are Unix times, one a report."""
        self._commit.observe(seconds)
        now = time.time()
        for arrival in arrivals:
            self._latency.observe(max(now - arrival, 0))
        for update in updates:
            for step_seconds in update.step_seconds:
                self._step.observe(step_seconds)
        accepted = sum(update.accepted for update in updates)
        self._accepted.inc(accepted)
        self._duplicate.inc(sum(update.duplicates for update in updates))
        self._rejected.inc(rejected)
        self._estimates.inc(sum(len(update.estimates) for update in updates))
        self._replays.inc(sum(update.replays for update in updates))
        self._rebuilds.inc(sum(update.rebuilds for update in updates))
        log.debug("committed", extra={"regions": len(updates), "accepted": accepted, "rejected": rejected})

    def set_lag(self, lag: Mapping[tuple[str, int], int]) -> None:
        """Messages waiting, for every (topic, partition) that this instance reads."""
        self._lag = dict(lag)  # Replaced whole, so that no scrape sees it half written.

    def pooling(self, *, is_up_to_date: bool) -> None:
        """The age of the pooled forecasts counts from when they were last up to date, or the first call."""
        if is_up_to_date or self._pooled_at is None:
            self._pooled_at = time.monotonic()

    def unsplit(self, reports: int) -> None:
        """Count reports that seem to have replaced another group's, such as another age's. See --split-by."""
        self._unsplit.inc(reports)

    def lost(self, messages: int) -> None:
        """Count messages that Kafka's retention deleted before they were read."""
        self._lost.inc(messages)

    def _counter(self, name: str, meaning: str) -> Counter:
        return Counter(f"rtstream_{name}", meaning, registry=self.registry)

    def _histogram(self, name: str, meaning: str, longest_seconds: float) -> Histogram:
        buckets = [bound for bound in _BUCKETS if bound <= longest_seconds]
        return Histogram(f"rtstream_{name}_seconds", meaning, buckets=buckets, registry=self.registry)
