"""Runs jobs on several cores: in this process, and in others that start once there is enough to do.

Threads would not do, since a third of the work holds the interpreter's lock. A job is a picklable function
that may run anywhere, and twice: if another process fails, its jobs are run here. It is given a
`tick` to call as it goes, which in the daemon raises once its result is no longer wanted.
"""

import logging
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import closing
from queue import Queue
from typing import Generic, TypeVar

from streamer.support.subprocesses import CallFailed, ProcessLost, Subprocess

log = logging.getLogger(__name__)

Result = TypeVar("Result")
Tick = Callable[[], None]
Job = Callable[[Tick], Result]
Chunk = Sequence[Job[Result]]
_Answer = Future[list[Result] | None]  # None means that the worker failed, and the chunk is run here.
_Assignment = tuple[Chunk[Result], _Answer[Result]]

START_AFTER_SECONDS = 1.0
"""Starting a process costs about this much, so a run that is over sooner starts none."""
_TICK_SECONDS = 0.1
_BACKLOG = 4
_AHEAD_FOR_EACH = 8


class Workers(Generic[Result]):
    def __init__(self, count: int, module: str, tick: Tick = lambda: None) -> None:
        """The other processes import the jobs' `module` before they take any."""
        self._count, self._module, self._tick = count, module, tick
        self._seconds_alone = 0.0
        self._workers: list[_Worker[Result]] = []

    def run(self, chunks: Iterable[Chunk[Result]], count: int) -> Iterator[Result]:
        """The results of the `count` chunks' jobs, in order."""
        ahead: deque[_Assignment[Result]] = deque()
        try:
            for number, chunk in enumerate(chunks, start=1):
                ahead.append((chunk, self._assign(chunk, left=count - number)))
                while ahead and (ahead[0][1].done() or len(ahead) > _AHEAD_FOR_EACH * self._count):
                    yield from self._collect(*ahead.popleft())
            while ahead:
                yield from self._collect(*ahead.popleft())
        finally:
            for _, answer in ahead:
                answer.cancel()

    def _assign(self, chunk: Chunk[Result], left: int) -> _Answer[Result]:
        answer: _Answer[Result] = Future()
        worker = min((each for each in self._workers if each.ready), key=_Worker.backlog, default=None)
        # Workers get a few chunks in advance, to keep them busy while this process commits. Near the end they
        # get fewer, so that all finish together.
        if worker and worker.backlog() < min(_BACKLOG, left / len(self._workers)):
            worker.inbox.put((chunk, answer))
            return answer
        began = time.perf_counter()
        answer.set_result([job(self._tick) for job in chunk])
        if left:
            self._seconds_alone += time.perf_counter() - began
            if self._seconds_alone >= START_AFTER_SECONDS and not self._workers:
                self._workers = [_Worker(self._module) for _ in range(self._count - 1)]
                for each in self._workers:
                    weakref.finalize(self, each.dismiss)
        return answer

    def _collect(self, chunk: Chunk[Result], answer: _Answer[Result]) -> list[Result]:
        while not wait([answer], _TICK_SECONDS).done:
            self._tick()
        results = answer.result()
        return [job(self._tick) for job in chunk] if results is None else results


class _Worker(Generic[Result]):
    """Another process, and the threads that talk to it."""

    def __init__(self, module: str) -> None:
        self.inbox: Queue[_Assignment[Result] | None] = Queue()
        self.ready = self._dismissed = self._is_lost = False
        try:
            self.subprocess = Subprocess(module)
        except OSError as error:
            log.warning("cannot start a worker (%s); going on without it", error)
            self._dismissed = True
            return
        threading.Thread(target=self._send, daemon=True).start()

    def backlog(self) -> int:
        return self.inbox.unfinished_tasks

    def dismiss(self) -> None:
        if not self._dismissed:
            self._dismissed = True
            self.subprocess.kill()
            self.inbox.put(None)

    def _send(self) -> None:
        """Sends the next chunk before the last is answered, so that the process never waits for work."""
        sent: Queue[_Answer[Result] | None] = Queue(maxsize=1)
        receiver = threading.Thread(target=self._receive, args=[sent], daemon=True)
        with closing(self.subprocess):
            self.ready = self._attempt(self.subprocess.call, _run, []) is not None
            receiver.start()
            for chunk, answer in iter(self.inbox.get, None):
                if not answer.set_running_or_notify_cancel():
                    self.inbox.task_done()
                    continue
                if self.ready:
                    self._attempt(self.subprocess.send, _run, chunk)
                sent.put(answer)
            sent.put(None)
            receiver.join()

    def _receive(self, sent: Queue[_Answer[Result] | None]) -> None:
        for answer in iter(sent.get, None):
            answer.set_result(self._attempt(self.subprocess.receive) if self.ready else None)
            self.inbox.task_done()

    def _attempt(
        self, exchange: Callable[..., list[Result] | None], *arguments: object
    ) -> list[Result] | None:
        try:
            return exchange(*arguments)
        except CallFailed:
            return None  # It will fail again in the daemon, where the error belongs.
        except ProcessLost as error:
            was_lost, self._is_lost, self.ready = self._is_lost, True, False
            # Otherwise the process and our other thread could each wait on a pipe for ever.
            self.subprocess.kill()
            if not (self._dismissed or was_lost):
                log.warning("a worker has failed (%s); going on without it", error)
            return None


def _run(chunk: Chunk[Result]) -> list[Result]:
    return [job(lambda: None) for job in chunk]
