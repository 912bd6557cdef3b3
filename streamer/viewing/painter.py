"""Prepares charts, figures and smoothed histories in a process of its own, at low priority.

In the daemon they would hold the interpreter's lock for some tenths of a second, and so hold up the filter.
The process starts with the first call, and ends with the daemon.
"""

import asyncio
import logging
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from streamer.support.errors import UserError
from streamer.support.subprocesses import CallFailed, ProcessLost, Subprocess

log = logging.getLogger(__name__)

_NICENESS = 5
T = TypeVar("T")


class Painter:
    def __init__(self) -> None:
        self._queue = ThreadPoolExecutor(1)
        self._child: Subprocess | None = None

    async def call(self, function: Callable[..., T], *arguments: Any) -> T:
        return await asyncio.wrap_future(self._queue.submit(self._call_and_wait, function, *arguments))

    def close(self) -> None:
        self._queue.shutdown(wait=False, cancel_futures=True)
        self._end_child()

    def _call_and_wait(self, function: Callable[..., T], *arguments: Any) -> T:
        try:
            return self._running_child().call(function, *arguments)
        except (OSError, CallFailed, ProcessLost) as error:
            log.error("a figure could not be drawn: %s", error)
            self._end_child()
            raise UserError("the figure could not be drawn; see the daemon's log") from None

    def _running_child(self) -> Subprocess:
        child = self._child
        if child is None or child.process.poll() is not None:
            self._end_child()
            child = self._child = Subprocess(__name__)
            if hasattr(os, "nice"):
                child.call(os.nice, _NICENESS)
        return child

    def _end_child(self) -> None:
        child, self._child = self._child, None
        if child:
            child.close()
