"""The commands of docs/first-deployment.md, on free ports, against a real Kafka and a real Prometheus."""

import json
import signal
from contextlib import suppress

import httpx

from tests.live import eventually, get, program
from tests.streamer.transports.kafka.harness import local_broker
from tests.walkthroughs.shell import Shell
from tools.broker import free_ports

KAFKA, FIRST, SECOND, VIEW, PROMETHEUS, GRAFANA = NAMED = 9092, 9108, 9109, 9110, 9091, 3000


def test_from_one_file_to_an_alert_about_a_lost_instance(tmp_path):
    for name in ("curl", "kcat", "prometheus"):
        program(name)
    ports = dict(zip(NAMED, free_ports(len(NAMED)), strict=True))
    with (
        local_broker(tmp_path / "broker", port=ports[KAFKA]),
        Shell("first-deployment.md", tmp_path, ports) as shell,
    ):
        shell.skip("apt-get", "venv", "activate", "pip install")
        shell.run("mkdir")
        shell.cd()
        read_a_file_and_follow_it(shell, ports)
        first = share_the_regions_through_kafka(shell, ports)
        watch_an_instance_die(shell, ports, first)
        shell.skip("GRAFANA_ADMIN_PASSWORD", "docker compose")


def read_a_file_and_follow_it(shell, ports):
    shell.run("simulate")
    assert "240 reports accepted" in shell.run("run feed.jsonl")
    daemon = shell.start("--follow")
    eventually(lambda: is_ready(ports[FIRST]))
    shell.run('"cases": 120')
    shell.run('"soon"')
    shell.repeat("rejected.jsonl", until=lambda text: '"reason":"date' in text)
    counted = '{outcome="accepted"} 1.0', '{outcome="rejected"} 1.0'
    shell.repeat("/metrics", until=lambda text: all(line in text for line in counted))
    daemon.send_signal(signal.SIGINT)
    assert daemon.wait(60) == 0


def share_the_regions_through_kafka(shell, ports):
    shell.skip("make -C .. kafka")  # It starts the same broker, but on a fixed port and in a lasting folder.
    first = shell.start("--state first")
    eventually(lambda: is_ready(ports[FIRST]))
    shell.run("send")
    shell.repeat("/metrics", until=lambda text: len(text.splitlines()) == 4)
    shell.run("kcat -P")
    revisions = [(120, 0), (150, 1)]
    shell.repeat(
        "kcat -C",
        until=lambda text: (
            [(e["cases"], e["revision"]) for e in map(json.loads, text.splitlines())] == revisions
        ),
    )
    shell.start("--state second")
    shell.start("view")
    eventually(lambda: is_ready(ports[SECOND]) and is_ready(ports[VIEW]))
    shell.run("report")
    assert "4 series" in (shell.folder / "bulletin.html").read_text(encoding="utf-8")
    return first


def watch_an_instance_die(shell, ports, first):
    def served_by(text, *instances):
        series = json.loads(text)["data"]["result"]
        seen = {each["metric"]["instance"] for each in series}
        return len(series) == 4 and seen == {f"127.0.0.1:{ports[each]}" for each in instances}

    def rt(text):
        return {each["metric"]["region"]: each["value"][1] for each in json.loads(text)["data"]["result"]}

    shell.run("cat > prometheus.yml")
    shell.start("prometheus")
    before = shell.repeat("query=rtstream_rt", until=lambda text: served_by(text, FIRST, SECOND))
    first.kill()
    after = shell.repeat("query=rtstream_rt", until=lambda text: served_by(text, SECOND))
    assert rt(after) == rt(before)
    shell.repeat("/alerts", until=lambda text: "RtstreamDown" in text)


def is_ready(port):
    with suppress(httpx.TransportError):
        return get(f"http://127.0.0.1:{port}/readyz").is_success
    return False
