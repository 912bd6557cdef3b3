"""`rtstream pool` beside a group. Its oracle is `rtstream run --pool` on the same reports."""

import re
import signal
from collections import defaultdict

from streamer.viewing.reader import open_reader
from tests.live import Daemon
from tests.streamer.pooling.feeds import FLAGS, numbers, pooled_in, shared_waves, weekly
from tests.streamer.pooling.test_embedded import run
from tests.streamer.transports.kafka.harness import needs_broker
from tests.streamer.transports.kafka.test_operating import command, viewed
from tools.pipeline import wait_until

pytestmark = needs_broker

REPORTS = weekly(shared_waves(6, 30))


def test_two_instances_a_late_region_restarts_and_a_forgotten_region(pipeline, tmp_path):
    def await_the_same_as_embedded(name, reports):
        expected = numbers(pooled_in(run(tmp_path / name, reports)))
        pipeline.drain()
        wait_until(
            lambda: expected.items() <= numbers(pipeline.read("pooled")).items(), pipeline.check_running
        )
        return expected

    pipeline.start_pool().wait_for_log("start `rtstream run` first")
    for instance in [pipeline.start(*FLAGS), pipeline.start(*FLAGS)]:
        instance.wait_for_log("this instance has 2 of 4")
    pipeline.produce(REPORTS[:-1])
    early = await_the_same_as_embedded("early", REPORTS[:-1])

    pipeline.pools[0].end(signal.SIGKILL)
    pipeline.produce(REPORTS[-1:])
    pipeline.drain()  # The group does not miss it.
    restarted = pipeline.start_pool(state=pipeline.pools[0].state)
    assert await_the_same_as_embedded("late", REPORTS)["R0"] != early["R0"]
    assert restarted.end() == 0

    published = pipeline.read("pooled")
    with Daemon(
        tmp_path, "pool", *pipeline.connection, "--http=127.0.0.1:0", "--pool-pause-seconds=0.5"
    ) as rebuilt:

        def age():
            return float(
                re.search(r"^rtstream_pooled_age_seconds (.+)", rebuilt.get("/metrics").text, re.M)[1]
            )

        rebuilt.until(lambda: rebuilt.get("/readyz").is_success and rebuilt.get("/healthz").is_success)
        rebuilt.until(lambda: age() < 1)
        assert pipeline.read("pooled") == published
        assert rebuilt.get("/api/v1/region", name="R0").json()["overview"]["pooled_with"] == 5

        command(pipeline, "forget", "R5", "--yes")
        left = await_the_same_as_embedded("left", [each for each in REPORTS if each["region"] != "R5"])
        assert rebuilt.stop() == 0

    with viewed(pipeline, tmp_path / "view") as view, open_reader(tmp_path / "rtstream-pool") as own:
        for reader in (view, own):
            assert numbers(filter(None, (reader.pooled(f"R{n}") for n in range(6)))) == left
    revisions = defaultdict(list)
    for each in pipeline.read("pooled"):
        revisions[each["region"]].append(each["revision"])
    assert all(own == list(range(len(own))) for own in revisions.values())
