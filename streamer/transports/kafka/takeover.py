"""Taking over partitions after a rebalance: restore their state, and find where to go on reading.

The caller has already fenced off their former owners (`Writer.take_over`).
"""

import logging
from collections.abc import Mapping

from kafka import TopicPartition
from kafka.structs import OffsetAndMetadata

from streamer.support.errors import UserError
from streamer.transports.kafka.changelog import Position
from streamer.transports.kafka.clients import REQUEST_SECONDS
from streamer.transports.kafka.group import Group
from streamer.transports.kafka.replica import Replica
from streamer.transports.kafka.topics import Topics, name_of
from streamer.transports.kafka.waiting import until

log = logging.getLogger(__name__)


def restore_and_resume(group: Group, replica: Replica) -> dict[int, int]:
    """Returns the offset from which each owned partition of the routed topic is now read, by its number."""
    topics = group.topics
    # This comes first, because it waits for a former owner's last transaction. After that nothing more can
    # commit on these partitions, so the ends of the state topic are final.
    committed = group.committed()
    routed = [
        each for each in group.owned if each.topic == topics.routed and each.partition < topics.partitions
    ]
    positions = _restore_to(group, replica, {each.partition: committed[each] for each in routed})
    offsets = {partition: each.offset if each else None for partition, each in committed.items()}
    starts = {each: _start(topics, each, positions.get(each.partition), offsets[each]) for each in routed}
    group.start_at({each: offsets[each] for each in group.owned if each.topic == topics.cases} | starts)
    return {each.partition: group.position(each) for each in routed}


def _restore_to(
    group: Group, replica: Replica, committed: Mapping[int, OffsetAndMetadata | None]
) -> Mapping[int, Position]:
    """Restore until the state has caught up with the committed offsets, and return its last positions.

    One pass nearly always does. But a broker that has just woken may think that it still leads a partition,
    and give an end that is long past.
    """
    topics = group.topics
    # Only offsets that rtstream committed have metadata. One that an operator has set matches no position.
    due = {number: each.offset for number, each in committed.items() if each and each.metadata}
    for _ in until(REQUEST_SECONDS, 0.5):
        group.cluster.waiter.tick()
        positions = replica.restore(list(committed))
        is_behind = any(
            position.offset < due.get(number, 0) and position.topic_id == topics.ids[topics.routed]
            for number, position in positions.items()
        )
        if not is_behind and due.keys() <= positions.keys():
            return positions
    log.error("%s has lost its newest records, so some results may come twice", topics.state)
    return positions


def _start(
    topics: Topics, partition: TopicPartition, position: Position | None, committed: int | None
) -> int | None:
    """The offset to read a routed partition from, or None for its oldest message.

    It is taken from the state's own position, since the group's `committed` offset can expire or be reset.
    """
    if position is None:
        if committed:
            raise UserError(
                f"topic {topics.state} has lost the state of {name_of(partition)}: restore the topic, or "
                f"delete the group's offsets on {topics.routed} to compute and publish everything again"
            )
        return None
    if position.group != topics.group:
        raise UserError(
            f"topic {topics.state} belongs to the group {position.group!r}, and a second group would publish "
            "everything twice: use that --group, or another --topic-prefix"
        )
    if position.partitions != topics.partitions:
        raise UserError(
            f"topic {topics.state} was written with {position.partitions} partitions, and adding more parts "
            "regions from their state: send the reports again under a new --topic-prefix"
        )
    if position.topic_id != topics.ids[topics.routed]:
        log.error("%s was made anew; any reports unread in the old one are lost", name_of(partition))
        return None
    return position.offset
