"""A real Prometheus scrapes a real daemon, and answers every query of the dashboard and of the alerts."""

import datetime as dt
import json
import re
import socket
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace

import httpx
import numpy as np
import pytest
import yaml
from pytest import approx  # noqa: PT013

from streamer.monitoring.monitor import Monitor
from streamer.settings import Settings
from streamer.state.record import FAULT
from streamer.state.store import open_store
from streamer.web import serving
from tests.live import YESTERDAY, Daemon, eventually, get, program, reports
from tools.broker import free_ports

pytestmark = pytest.mark.xdist_group("prometheus")

DEPLOY = Path(__file__).parents[2] / "deploy"
DAY = 86_400
LAST_DAY = YESTERDAY - dt.timedelta(days=5)
RISING = "Ri\"sing d'Aosta `(1)"
LAST_SATURDAY = LAST_DAY - dt.timedelta(days=(LAST_DAY.isoweekday() + 1) % 7)
ZIGZAG = ([50] * 7 + [5000] * 7) * 7
FEED = (
    reports(RISING, [round(30 * 1.07**day) for day in range(50)], LAST_DAY)
    + reports("Silent", [3] * 20, LAST_DAY - dt.timedelta(days=30))
    + reports("Wild", [4000] * 30 + [900, 5] * 4, LAST_DAY)
    + reports("Zigzag, beyond the cap", ZIGZAG, LAST_SATURDAY)
    + reports("Zigzag too", ZIGZAG, LAST_SATURDAY)
)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The targets are the daemon, a server that is told that it lags behind Kafka, and a dead port."""
    folder = tmp_path_factory.mktemp("site")
    with ExitStack() as stack:
        daemon = stack.enter_context(
            Daemon.following(folder, FEED, "--model=seir", "--metrics-max-regions=3")
        )
        other = stack.enter_context(open_store(folder / "other"))
        other.save_parts("Hamlet", {FAULT: b"made up"})
        settings = Settings(state=other.folder, http="127.0.0.1:0")
        cut_off = Monitor(settings)
        cut_off.set_lag({("cases", 0): 900, ("cases", 1): 300})
        cut_off.lost(4)
        cut_off.unsplit(2)
        cut_off.pooling(is_up_to_date=False)
        cut_off._pooled_at -= 3600
        dead = stack.enter_context(socket.socket())
        dead.bind(("127.0.0.1", 0))
        urls = daemon.url, stack.enter_context(serving(settings, cut_off))
        targets = [httpx.URL(url).netloc.decode() for url in urls] + [f"127.0.0.1:{dead.getsockname()[1]}"]
        daemon.await_reports(FEED.count("\n"))

        site = stack.enter_context(scraping(folder, daemon, targets))
        eventually(lambda: query(site, "sum(up)") == {"": 2})

        # Rates need something to happen between scrapes: one correction, and nine bad lines.
        daemon.append(reports("Silent", [4], LAST_DAY - dt.timedelta(days=30)) + "bad\n" * 9)
        eventually(lambda: query(site, 'sum(rtstream_reports_total{outcome="rejected"})') == {"": 9})
        eventually(lambda: query(site, "sum(rate(rtstream_replays_total[5m]) > 0)"))
        eventually(lambda: len(query(site, "rate(process_cpu_seconds_total[5m])", "{{instance}}")) == 2)
        yield site


@contextmanager
def scraping(folder, daemon, targets):
    address = f"127.0.0.1:{free_ports(1)[0]}"
    (folder / "prometheus.yml").write_text(yaml.safe_dump(quickened_settings(targets)))
    command = [program("prometheus"), "--config.file=prometheus.yml", "--storage.tsdb.path=tsdb"]
    with subprocess.Popen([*command, f"--web.listen-address={address}"], cwd=folder) as process:
        try:
            site = SimpleNamespace(daemon=daemon, targets=targets, api=f"http://{address}/api/v1")
            eventually(lambda: is_listening(site))
            yield site
        finally:
            process.kill()


def quickened_settings(targets):
    settings = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    settings["global"] = {"scrape_interval": "1s", "evaluation_interval": "500ms"}
    settings["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in settings["rule_files"]]
    job, pool = settings["scrape_configs"]
    pool["static_configs"] = []
    del job["dns_sd_configs"]
    job["static_configs"] = [{"targets": targets}]
    return settings


def is_listening(site):
    try:
        return get(f"{site.api}/rules").is_success
    except httpx.TransportError:
        return False


def query(site, expression, legend=""):
    """Values by their legends, as Grafana would write them."""
    answer = get(f"{site.api}/query", query=expression).json()
    assert answer["status"] == "success", answer
    template = legend.replace("{{", "{").replace("}}", "}")
    return {
        template.format(**{"series": ""} | each["metric"]).strip(): float(each["value"][1])
        for each in answer["data"]["result"]
    }


def double_quoted(value):
    """As Grafana's format of that name does it: nothing else is escaped."""
    return '"' + value.replace('"', '\\"') + '"'


class Between:
    def __init__(self, low, high):
        self.low, self.high = low, high

    def __eq__(self, value):
        return self.low < value < self.high


def test_every_query_of_the_dashboard_returns_what_the_daemon_knows(site):
    dashboard = json.loads((DEPLOY / "grafana/dashboards/rtstream.json").read_text())
    seen = {}
    for panel in dashboard["panels"]:
        for target in panel.get("targets", []):
            expression = target["expr"].replace("$__rate_interval", "5m")
            expression = expression.replace("${region:doublequote}", double_quoted(RISING))
            expression = expression.replace("${series:doublequote}", double_quoted(""))
            seen.setdefault(panel["title"], {}).update(query(site, expression, target["legendFormat"]))

    listing = site.daemon.get("/api/v1/regions").json()
    regions = {row["region"]: row for row in listing["regions"]}
    rising = regions[RISING]
    coverage = {name: sum(row["coverage"][name] for row in regions.values()) for name in rising["coverage"]}
    age, positive = approx(5.5 * DAY, abs=0.6 * DAY), Between(0, float("inf"))
    latencies, instances = {"median": positive, "99%": positive}, dict.fromkeys(site.targets[:2], positive)
    capped = [regions[name] for name in (RISING, "Silent", "Wild")]
    assert seen == {
        "Instances up": {"up": 2},
        "Instances ready": {"ready": 1},
        "Regions": {"all": 5, "omitted": 2},
        "Age of the newest count": {"age": age},
        "Forecast coverage": {
            f"{n}% interval": approx(coverage[f"within{n}"] / coverage["weeks"]) for n in (50, 95)
        },
        "Regions by trend": listing["trends"],
        "Growing the longest": {
            row["region"]: row["growing_days"] * DAY for row in capped if row["growing_days"]
        },
        "Oldest data": {RISING: age, "Wild": age, "Silent": approx(35.5 * DAY, abs=0.6 * DAY)},
        "Rt": {"median": rising["rt"]["median"], "low": rising["rt"]["lo95"], "high": rising["rt"]["hi95"]},
        "P(growing)": {"P(Rt > 1)": rising["p_growing"]},
        "Effective sample size": {"outer": rising["ess_outer"], "inner": rising["ess_inner"]},
        "Reports a second": {"accepted": positive, "duplicate": 0, "rejected": positive},
        "Consumer lag": {"cases": 1200},
        "Replays and rebuilds a second": {"replays": positive, "rebuilds": 0},
        "Report latency": latencies,
        "Step time": latencies,
        "Commit time": latencies,
        "Low effective sample size": {
            row["region"]: row["low_ess_days"] / 7 for row in capped if row["low_ess_days"]
        },
        "Processor": instances,
        "Memory": instances,
    }
    variable, _ = dashboard["templating"]["list"]
    offered = [name for name in (RISING, "a\\", "a\nb") if re.search(variable["regex"].strip("/"), name)]
    assert offered == [RISING]
    metric, label = variable["query"].removeprefix("label_values(").removesuffix(")").split(", ")
    assert get(f"{site.api}/label/{label}/values", **{"match[]": metric}).json()["data"] == [
        RISING,
        "Silent",
        "Wild",
    ]


def test_every_alert_is_raised_for_its_culprit_alone(site):
    def alerts():
        rules = [
            rule for group in get(f"{site.api}/rules").json()["data"]["groups"] for rule in group["rules"]
        ]
        assert not any(rule.get("lastError") for rule in rules)
        return {rule["name"]: [culprit(alert["labels"]) for alert in rule["alerts"]] for rule in rules}

    def culprit(labels):
        return labels.get("region") or labels.get("instance") or labels["job"]

    eventually(lambda: all(alerts().values()), 15)
    _, cut_off, dead = site.targets
    assert alerts() == {
        "RtstreamDown": [dead],
        "RtstreamNotReady": [cut_off],
        "RtstreamLagging": ["rtstream"],
        "RtstreamMessagesLost": [cut_off],
        "RtstreamRegionsOmitted": ["rtstream"],
        "RtstreamPoolingBehind": [cut_off],
        "RtstreamRejecting": ["rtstream"],
        "RtstreamUnsplit": ["rtstream"],
        "RtstreamFeedStale": ["rtstream"],
        "RtstreamRegionStale": ["Silent"],
        "RtstreamRegionSetAside": ["rtstream"],
        "RtstreamEssCollapse": ["Wild"],
        "RtstreamForecastsMiss": ["rtstream"],
        "RtstreamSustainedGrowth": [RISING],
    }


def test_the_default_model_raises_the_ess_alert_for_nonsense_and_not_for_hard_feeds(tmp_path):
    random = np.random.default_rng(0)
    means = {
        "Three regions mixed up": np.r_[np.full(60, 300), np.resize([300, 12_000, 9], 12)],
        "Surge": 300 * np.exp(0.2 * np.maximum(np.arange(72) - 62, 0)),
        "Dump": np.r_[np.full(68, 300), 30_000, np.full(3, 300)],
        "Weekends on Monday": np.resize([900, 300, 300, 300, 300, 0, 0], 72),
        "Noisy": 300 * random.gamma(4, 1 / 4, 72),
    }
    feed = "".join(reports(name, random.poisson(each).tolist()) for name, each in means.items())
    with Daemon.following(tmp_path, feed) as daemon:
        daemon.await_reports(feed.count("\n"))
        with scraping(tmp_path, daemon, [httpx.URL(daemon.url).netloc.decode()]) as site:
            eventually(lambda: len(query(site, "rtstream_low_ess_ratio", "{{region}}")) == len(means))
            alerts = eventually(lambda: query(site, 'ALERTS{alertname="RtstreamEssCollapse"}', "{{region}}"))
    assert list(alerts) == ["Three regions mixed up"]
