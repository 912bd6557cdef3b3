import gc
import logging
import os
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pytest

from streamer.engine import workers
from streamer.engine.engine import Engine
from streamer.engine.workers import Workers
from streamer.messages.reports import receive
from streamer.monitoring.logs import start_logging
from streamer.settings import Settings
from streamer.state.store import open_store
from streamer.support.errors import UserError

DAEMON = os.getpid()


@pytest.fixture(autouse=True)
def _start_at_once(monkeypatch):
    monkeypatch.setattr(workers, "START_AFTER_SECONDS", 0)


def where(number, tick):
    time.sleep(0.002)
    return number, os.getpid()


def complain(number, tick):
    logging.getLogger("streamer.test").warning("job %d", number)
    return where(number, tick)


def log_at_each_level(number, tick):
    for level in (logging.DEBUG, logging.INFO, logging.WARNING, logging.ERROR):
        logging.getLogger("streamer.test").log(level, "job %d", number)
    return where(number, tick)


def refuse(number, tick):
    raise UserError(f"job {number}")


def endless_elsewhere(daemon, tick):
    if os.getpid() != daemon:
        print("working", flush=True)
    while os.getpid() != daemon:
        tick()
        time.sleep(0.002)


def keep_a_worker_busy():
    workers.START_AFTER_SECONDS = 0
    pool = Workers(2, __name__)
    other_processes(pool)
    while True:
        list(pool.run([[partial(endless_elsewhere, os.getpid())]] * 2, 2))


def run(pool, job, count=40):
    return list(pool.run(([partial(job, number)] for number in range(count)), count))


def other_processes(pool, count=1):
    """Runs jobs until that many others have done some."""
    seen = set()
    for _ in range(2000):
        seen |= {pid for _, pid in run(pool, where)} - {DAEMON}
        if len(seen) == count:
            return seen
    pytest.fail("no worker started")


@pytest.fixture
def pool():
    pool = Workers(2, __name__)
    other_processes(pool)
    return pool


def test_results_come_in_order_from_every_process():
    pool = Workers(3, __name__)
    others = other_processes(pool, 2)
    numbers, pids = zip(*run(pool, where, 200), strict=True)
    assert numbers == tuple(range(200))
    assert set(pids) == {DAEMON, *others}


def test_the_jobs_of_a_killed_worker_are_run_here(pool, caplog):
    os.kill(*other_processes(pool), signal.SIGKILL)
    assert run(pool, where) == [(number, DAEMON) for number in range(40)]
    assert caplog.text.count("a worker has failed") == 1


def test_a_workers_log_and_errors_reach_the_daemon(pool, caplog):
    assert len({pid for _, pid in run(pool, complain)}) == 2
    assert sorted(caplog.messages) == sorted(f"job {number}" for number in range(40))
    with pytest.raises(UserError, match="job 0"):
        list(pool.run([[partial(refuse, 0)], [partial(where, 1)]], 2))
    assert other_processes(pool)


@pytest.mark.parametrize(("level", "lines_a_job"), [("debug", 4), ("info", 3), ("error", 1)])
def test_workers_keep_to_the_log_level(level, lines_a_job, capsys):
    start_logging(Settings(log_level=level))
    pool = Workers(2, __name__)
    other_processes(pool)
    assert len({pid for _, pid in run(pool, log_at_each_level)}) == 2
    assert capsys.readouterr().err.count("job") == 40 * lines_a_job


def test_results_that_were_abandoned_do_not_turn_up_later(pool):
    abandoned = pool.run(([partial(where, -1)] for _ in range(40)), 40)
    next(abandoned)
    abandoned.close()
    assert [number for number, _ in run(pool, where)] == list(range(40))


def test_a_wait_for_a_worker_can_be_abandoned():
    waiting = []

    def tick():
        if waiting:
            raise TimeoutError

    pool = Workers(2, __name__, tick)
    other_processes(pool)
    waiting.append(True)
    with pytest.raises(TimeoutError):
        list(pool.run([[partial(endless_elsewhere, DAEMON)]] * 9, 9))
    pool._workers[0].dismiss()


def test_a_busy_worker_ends_when_its_daemon_is_killed():
    command = [sys.executable, "-c", f"import {__name__} as this; this.keep_a_worker_busy()"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, cwd=Path(__file__).parents[3]) as daemon:
        assert daemon.stderr.readline() == b"working\n"
        daemon.kill()
        # The worker shares this pipe, which closes only when both have ended.
        assert daemon.communicate(timeout=60) == (None, b"")


def test_workers_end_with_their_pool():
    pool = Workers(2, __name__)
    other_processes(pool)
    (other,) = pool._workers
    del pool
    gc.collect()
    assert other.subprocess.process.wait(timeout=60) == -signal.SIGKILL


def test_an_engine_with_two_processes_publishes_the_same_bytes(tmp_path):
    def published(count, name):
        with open_store(tmp_path / name) as store:
            engine, updates = Engine(Settings(workers=count, particles="6x10"), store), []
            if count > 1:
                other_processes(engine._workers)
            for day in (1, 2, 4, 3):
                lines = (
                    b'{"region":"%d","date":"2024-01-0%d","cases":%d}' % (n, day, n + day) for n in range(99)
                )
                updates += (batch := list(engine.process(receive(line, "") for line in lines)))
                with store.transaction():
                    store.save(batch)
            return [(each.estimates, each.forecasts, each.parts, each.rebuilds) for each in updates]

    assert published(2, "two") == published(1, "one")


def garble(number, daemon, padding, tick):
    if os.getpid() != daemon:
        os.write(1, b"not a pickle")
    return number, bytes(3 << 20)


def test_a_worker_whose_answer_is_garbled_holds_up_no_job(pool, caplog):
    def tick():
        assert time.monotonic() < deadline, "the daemon hangs"

    deadline, pool._tick = time.monotonic() + 60, tick
    chunks = ([partial(garble, number, DAEMON, bytes(200_000))] for number in range(20))
    assert [number for number, _ in pool.run(chunks, 20)] == list(range(20))
    assert caplog.text.count("a worker has failed") == 1
