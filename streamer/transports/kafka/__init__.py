"""The Kafka transport: any number of instances, exactly once.

    PREFIX.cases --route--> PREFIX.routed --engine--> PREFIX.state, and the topics of results

Each arrow is a transaction that includes the offsets it consumed. Partition N of the state topic holds
the regions of partition N of the routed topic, and whichever instance owns that keeps a local replica.

Start at daemon.py, the main loop. It joins the group (group.py), fences off the former owners of its
partitions (transactions.py), restores their state (takeover.py, replica.py), and then works on them
(owner.py). After any failure it drops all that is uncommitted and starts again (retrying.py).
"""

from streamer.transports.kafka.daemon import run
from streamer.transports.kafka.desk import open_desk
from streamer.transports.kafka.pool import pool
from streamer.transports.kafka.sending import send
from streamer.transports.kafka.view import view

__all__ = ["open_desk", "pool", "run", "send", "view"]
