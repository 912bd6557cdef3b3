import json
import os
import re
import subprocess
from pathlib import Path

import yaml
from prometheus_client import generate_latest

from streamer.monitoring.monitor import Monitor
from streamer.settings import Settings
from tests.live import program

ROOT = Path(__file__).parents[2]
PROMETHEUS = ROOT / "deploy/prometheus"


def run(name, *arguments, **variables):
    environment = os.environ | variables
    return subprocess.run(
        [program(name), *arguments], cwd=ROOT, env=environment, capture_output=True, text=True
    )


def test_promtool_accepts_the_settings_and_every_rule_passes_its_tests():
    for arguments in (["check", "config", "prometheus.yml"], ["test", "rules", "alerts_test.yml"]):
        result = run("promtool", *arguments[:2], PROMETHEUS / arguments[2])
        assert result.returncode == 0, result.stdout + result.stderr
    tested = re.findall(r"alertname: (\w+)\n +exp_alerts", (PROMETHEUS / "alerts_test.yml").read_text())
    assert set(tested) == set(re.findall(r"alert: (\w+)", (PROMETHEUS / "alerts.yml").read_text()))


def test_every_alert_and_metric_is_in_the_manual(store):
    exposition = generate_latest(Monitor(Settings(state=store.folder)).registry).decode()
    metrics = re.findall(r"# TYPE (rtstream_\w+)", exposition)
    alerts = re.findall(r"alert: (\w+)", (PROMETHEUS / "alerts.yml").read_text())
    manual = (ROOT / "docs/operations.md").read_text()
    assert set(re.findall(r"`([Rr]tstream[_A-Z]\w+)", manual)) == {*metrics, *alerts}


def test_each_bar_gauge_names_its_bars_as_its_legend_does():
    """Without a display name, Grafana hides the name of a bar that is alone."""
    panels = json.loads((ROOT / "deploy/grafana/dashboards/rtstream.json").read_text())["panels"]
    gauges = [panel for panel in panels if panel["type"] == "bargauge"]
    assert gauges
    for gauge in gauges:
        name = re.sub(r"{{(\w+)}}", r"${__field.labels.\1}", gauge["targets"][0]["legendFormat"])
        assert gauge["fieldConfig"]["defaults"]["displayName"] == name


def test_compose_pins_its_images_stays_on_loopback_and_has_no_default_password():
    refused = run("docker-compose", "config", GRAFANA_ADMIN_PASSWORD="")
    assert refused.returncode != 0
    assert "choose a password" in refused.stderr
    accepted = run("docker-compose", "config", GRAFANA_ADMIN_PASSWORD="chosen")
    assert accepted.returncode == 0, accepted.stderr

    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    assert set(services) == {"kafka", "rtstream", "pool", "feed", "prometheus", "grafana"}
    assert services["feed"]["profiles"] == ["demo"]
    for service in services.values():
        assert "build" in service or re.search(r":v?\d+\.\d+\.\d+$", service["image"])
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        mounted = [volume.split(":")[0] for volume in service.get("volumes", []) if volume.startswith(".")]
        assert all((ROOT / folder).is_dir() for folder in mounted)
