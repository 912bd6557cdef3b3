"""Waiting for the broker without going deaf to a stop request or to the health checks."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from streamer.transports.pulse import Pulse

log = logging.getLogger(__name__)

Result = TypeVar("Result")

UNREADY_SECONDS = 5
GIVE_UP_SECONDS = 20
"""The longest wait for one call, which is twice a request's timeout. It leaves enough of a minute to connect
again, rejoin the group and restore."""


class Waiter(Pulse):
    def call(self, function: Callable[..., Result], *arguments: Any, **options: Any) -> Result:
        """Several of kafka-python's calls have no timeout, so they get a thread that can be left behind."""
        future = in_background(lambda: function(*arguments, **options))
        name, started, has_warned = getattr(function, "__qualname__", "a request"), time.monotonic(), False
        while not wait([future], timeout=0.1).done:
            self.tick()
            waited = time.monotonic() - started
            if waited > UNREADY_SECONDS and not has_warned:
                has_warned = True
                log.warning("Kafka has not answered %s for %d s; waiting for it", name, waited)
                self._monitor.set_ready(False)
            if waited > GIVE_UP_SECONDS:
                raise TimeoutError(f"no answer to {name} in {GIVE_UP_SECONDS} s")
        return future.result()


def until(seconds: float, pause: float = 0, progress: Callable[[], object] = lambda: None) -> Iterator[None]:
    """For a loop that tries again, `pause` apart, for `seconds`. The time starts anew whenever the value of
    `progress` changes. The caller breaks out on success, so reaching the loop's end means giving up."""
    yield
    reached, give_up_at = progress(), time.monotonic() + seconds
    while time.monotonic() <= give_up_at:
        time.sleep(pause)
        yield
        if (now := progress()) != reached:
            reached, give_up_at = now, time.monotonic() + seconds


def in_background(function: Callable[[], Result]) -> Future[Result]:
    """Run it on a new thread. Unlike an executor's, that thread does not hold up the end of the process."""
    future: Future[Result] = Future()

    def work() -> None:
        try:
            future.set_result(function())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future


def briefly(function: Callable[[], object]) -> None:
    """Give a clean-up half a second, and ignore its failure. The broker's own timeouts do the same later."""
    wait([in_background(function)], timeout=0.5)
