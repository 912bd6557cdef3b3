"""An operator's orders as records of the routed topic, where they take their turn among a region's reports.

The region's owner carries them out, with its own settings and in a transaction like any other. A header
marks them. Routing drops a producer's headers, so nothing on the input topic can become an order.
"""

import orjson
from kafka.consumer.fetcher import ConsumerRecord
from pydantic import TypeAdapter, ValidationError

from streamer.messages.orders import Forget, Order, Repair, Republish
from streamer.messages.reports import Rejected, reject
from streamer.transports.kafka.routing import source_of
from streamer.transports.kafka.topics import Topics
from streamer.transports.kafka.transactions import Outgoing

_HEADER = "order"
_KINDS: dict[bytes, type[Order]] = {b"forget": Forget, b"republish": Republish, b"repair": Repair}


def write_order(order: Order, topics: Topics) -> Outgoing:
    headers = [(_HEADER, name) for name, kind in _KINDS.items() if isinstance(order, kind)]
    partition = topics.partition_of(order.region)
    return Outgoing(topics.routed, order.region.encode(), orjson.dumps(order), partition, headers)


def is_order(record: ConsumerRecord) -> bool:
    return any(name == _HEADER for name, _ in record.headers)


def read_order(record: ConsumerRecord, topics: Topics) -> Order | Rejected:
    value = record.value or b""
    try:
        order: Order = TypeAdapter(_KINDS[dict(record.headers)[_HEADER]]).validate_json(value)
    except (KeyError, ValidationError):
        return reject("message: is not an order that this version knows", source_of(record), value)
    if topics.partition_of(order.region) != record.partition:
        return reject("region: is on the wrong partition", source_of(record), value)
    return order
