"""The one way in which the daemon runs Python in another process.

    other = Subprocess("some.module")
    result = other.call(function, argument)

The pools of `concurrent.futures` and `multiprocessing` would not do. Their processes get the terminal's
Ctrl-C, outlive a daemon that is killed, and cannot be stopped in the middle of a call.
"""

import logging
import os
import pickle
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from logging.handlers import QueueHandler
from queue import SimpleQueue
from typing import Any, TypeVar

from streamer.support.garbage import collect_seldom

Result = TypeVar("Result")

_ORPHAN_CHECK_SECONDS = 0.2
_PACKAGE = "streamer"  # --log-level is the level of this logger.


class CallFailed(Exception):
    """The function raised an error, whose traceback this holds. The process can be called again."""


class ProcessLost(Exception):
    """The process has ended, or can no longer be understood."""


class Subprocess:
    """One thread at a time may send, and one receive; any may `kill` it."""

    def __init__(self, module: str) -> None:
        """It imports `module` before its first call. Raises OSError."""
        level = logging.getLogger(_PACKAGE).getEffectiveLevel()
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, module, str(os.getpid()), str(level)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # So that Ctrl-C reaches only the daemon.
        )
        if sys.platform == "linux":
            import fcntl

            # If the pipe holds a whole answer, the process need not wait for a busy daemon to read it.
            with suppress(OSError):
                fcntl.fcntl(self.process.stdout or -1, fcntl.F_SETPIPE_SZ, 1 << 20)

    def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """All three must be picklable. What the function logs is logged here."""
        self.send(function, *arguments)
        result: Result = self.receive()
        return result

    def send(self, function: Callable[..., Any], *arguments: Any) -> None:
        """The first half of a `call`. Several may be sent ahead, while another thread receives."""
        assert self.process.stdin is not None
        try:
            # Pickled twice, so that a call which cannot be loaded still leaves the pipe in step.
            self.process.stdin.write(pickle.dumps(pickle.dumps((function, arguments))))
            self.process.stdin.flush()
        except Exception as error:
            raise ProcessLost(repr(error)) from None

    def receive(self) -> Any:
        assert self.process.stdout is not None
        try:
            result, failure, records = pickle.load(self.process.stdout)
        except Exception as error:
            raise ProcessLost(repr(error)) from None
        for record in records:
            if (logger := logging.getLogger(record.name)).isEnabledFor(record.levelno):
                logger.handle(record)
        if failure:
            raise CallFailed(failure)
        return result

    def kill(self) -> None:
        self.process.kill()

    def close(self) -> None:
        with suppress(OSError), self.process:
            self.kill()


def _end_with(daemon: int) -> None:
    """Ends this process once the daemon, its parent, has gone."""
    while os.getppid() == daemon:
        time.sleep(_ORPHAN_CHECK_SECONDS)
    os._exit(0)


def _serve() -> None:
    collect_seldom()
    threading.Thread(target=_end_with, args=[int(sys.argv[2])], daemon=True).start()
    calls, answers, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
    logged: SimpleQueue[logging.LogRecord] = SimpleQueue()
    logging.getLogger().addHandler(QueueHandler(logged))
    logging.getLogger(_PACKAGE).setLevel(int(sys.argv[3]))
    logging.captureWarnings(True)
    import_module(sys.argv[1])
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        while True:
            call, result, failure = pickle.load(calls), None, ""
            try:
                function, arguments = pickle.loads(call)
                result = function(*arguments)
            except Exception:
                failure = traceback.format_exc()
            answers.write(pickle.dumps((result, failure, [logged.get() for _ in range(logged.qsize())])))
            answers.flush()
    os._exit(0)


if __name__ == "__main__":
    _serve()
