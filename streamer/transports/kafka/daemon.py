"""The main loop: join the group, take over its share of the partitions, and work until the next rebalance."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager

from kafka import errors
from kafka.structs import ConsumerGroupMetadata

from streamer.monitoring.monitor import Monitor
from streamer.settings import Settings
from streamer.state.store import Store
from streamer.transports.kafka.clients import REQUEST_SECONDS, Cluster
from streamer.transports.kafka.group import Group, open_group
from streamer.transports.kafka.owner import Owner
from streamer.transports.kafka.probing import Probe
from streamer.transports.kafka.retrying import keep_trying
from streamer.transports.kafka.topic_checks import OFFSETS_LOG, TRANSACTION_LOG, InternalTopic, why_missing
from streamer.transports.kafka.transactions import Writer
from streamer.transports.kafka.waiting import Waiter

log = logging.getLogger(__name__)

_REBALANCING = ("PreparingRebalance", "CompletingRebalance")


def run(settings: Settings, store: Store, monitor: Monitor, stop: threading.Event) -> None:
    """Process the input topic until `stop` is set. Raises UserError for a failure that no retry can mend."""
    waiter = Waiter(monitor, stop)

    def serve() -> None:
        with open_group(settings, waiter, monitor) as group:
            probe = Probe(group)
            while not stop.is_set():
                _serve_one_generation(settings, store, group, probe)

    keep_trying(serve, monitor, stop)


def _serve_one_generation(settings: Settings, store: Store, group: Group, probe: Probe) -> None:
    """From one rebalance to the next. The poll that brings the next is dropped, and is read again later."""
    group.monitor.set_ready(False)
    cluster, member = group.cluster, _join(group, probe)
    if member is None:
        return
    with closing(Writer(cluster, member)) as writer:
        with _naming_the_cause(cluster, TRANSACTION_LOG):
            writer.take_over(group.owned, group.topics.written)
        owner = Owner(settings, store, group, writer)
        group.monitor.set_ready(True)
        while not cluster.waiter.stopping:
            probe.tick()
            polled = group.poll(wait=not owner.has_chores)
            if group.member is not member:
                return
            owner.handle(polled)


def _join(group: Group, probe: Probe) -> ConsumerGroupMetadata | None:
    """Poll until the instance is a member of the group. Returns None after a stop request.

    A join has no deadline, since it waits for the slowest member. So the coordinator is asked from time to
    time whether a rebalance is really going on.
    """
    cluster, asked_at = group.cluster, time.monotonic()
    while group.member is None and not cluster.waiter.stopping:
        probe.tick()
        group.poll(wait=True)
        if group.member is None and time.monotonic() - asked_at > REQUEST_SECONDS:
            with _naming_the_cause(cluster, OFFSETS_LOG):
                if cluster.describe_group()["group_state"] not in _REBALANCING:
                    raise TimeoutError("the group's coordinator does not let this instance in")
            log.info("the group is waiting for another instance, which is busy or has gone silent")
            asked_at = time.monotonic()
    return group.member


@contextmanager
def _naming_the_cause(cluster: Cluster, internal: InternalTopic) -> Iterator[None]:
    """If Kafka cannot create this topic of its own, all that it says is that there is no coordinator yet."""
    try:
        yield
    except (TimeoutError, errors.CoordinatorNotAvailableError):
        if cause := cluster.waiter.call(why_missing, cluster.admin, internal):
            raise ConnectionError(cause) from None
        raise
