"""The pooling stage on Kafka: a view of the group's results that also writes PREFIX.pooled."""

import threading
from contextlib import closing

from kafka import TopicPartition

from streamer.monitoring.monitor import Monitor
from streamer.settings import Settings
from streamer.state.store import Store
from streamer.transports.kafka.clients import Cluster
from streamer.transports.kafka.retrying import keep_trying
from streamer.transports.kafka.transactions import Outgoing, Writer
from streamer.transports.kafka.view import follow
from streamer.transports.kafka.waiting import Waiter
from streamer.transports.pooling import Pooling


def pool(settings: Settings, store: Store, monitor: Monitor, stop: threading.Event) -> None:
    """Until `stop` is set. Its last revisions come from its own topic, so the store can be deleted."""

    def serve() -> None:
        cluster = Cluster(settings, Waiter(monitor, stop))
        topics, waiter = cluster.topics, cluster.waiter
        topic = topics.pooled
        pooling = Pooling(store, monitor, waiter.tick, settings.pool_pause_seconds)
        with cluster.administering() as admin:
            waiter.call(topics.prepare_pooled, admin)
        turns = follow(cluster, store, monitor, stop, pooling.hear)
        with closing(Writer(cluster, member=None)) as writer, closing(turns):
            # This fences off any other writer, whose last messages are then read before the first round.
            writer.take_over([TopicPartition(topic, 0)], [topic])
            for _ in turns:
                if updates := pooling.live_round(is_idle=True):
                    writer.commit(
                        [Outgoing(topic, each.region.encode(), each.pooled[0].json) for each in updates], {}
                    )
                    with store.transaction(durable=False):
                        store.save(updates)

    keep_trying(serve, monitor, stop)
