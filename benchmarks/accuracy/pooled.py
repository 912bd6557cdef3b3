"""Pooled forecasts from each vintage of the weekly hubs' feeds, against the ensemble and each series' own."""

from collections import defaultdict
from pathlib import Path

import numpy as np
import orjson

from benchmarks.accuracy.replaying import Settings, about, geometric_mean, interval_score, read_csv
from filter_state.outputs.scoring import score
from streamer.messages.reports import Received, receive
from streamer.offline.pooled_replay import replay_pooled
from streamer.settings.by_series import EstimationSettings

_TEXT = ("as_of", "region", "date", "signal")
_SIGNALS = {"split_by": ["signal"], "labels": {"signal": {"ed_percent": {"measure": "percent"}}}}


def hubs(folder: Path, settings: Settings) -> None:
    """`folder` has the US hubs, and the others are beside it."""
    for hub in sorted(path.parent for path in folder.parent.glob("*hubs/*/targets.csv")):
        hub_score(hub, settings)


def hub_score(hub: Path, settings: Settings) -> None:
    needed, levels = about(hub)
    given = {"horizon": 28, "smoothed": False} | needed | settings
    estimation = EstimationSettings(**given | _SIGNALS)
    issued = defaultdict(dict)
    for update in replay_pooled(
        estimation, _reports(hub, estimation.measure.field), is_monthly=False, shifts={}
    ):
        for kind, messages in enumerate((update.pooled, update.forecasts)):
            for each in (orjson.loads(json) for _, json in messages):
                for period in each.get("periods", ()) if each["labels"]["signal"] == "target" else ():
                    issued[each["region"], each["as_of"], period["ending"]][kind] = np.array(
                        period["quantiles"]
                    )
    sums, held = defaultdict(lambda: np.zeros(3)), []
    for target in read_csv(hub / "targets.csv"):
        both, seen = (
            issued[target["region"], target["as_of"], target["week_ending"]],
            float(target["observed"]),
        )
        ours = [interval_score(both[kind], seen, levels) for kind in range(2)]
        sums[target["region"]] += [*ours, float(target["ensemble"])]
        held.append(score(both[0], both[0], seen))
    pooled, own, ensemble = np.array(list(sums.values())).T
    within_50, within_95 = np.mean([(each.coverage_50, each.coverage_95) for each in held], axis=0)
    print(
        f"{hub.name}, pooled: WIS {geometric_mean(pooled / ensemble):.3f} x ensemble, "
        f"{geometric_mean(pooled / own):.3f} x own; cover {within_50:.0%}, {within_95:.0%}"
    )


def _reports(hub: Path, field: str) -> list[Received]:
    rows = [row | {"signal": "target"} for row in read_csv(hub / "feed.csv")]
    rows += read_csv(hub / "signals.csv") if (hub / "signals.csv").exists() else []
    reports = [
        {name: cell if name in _TEXT else float(cell) for name, cell in row.items() if cell} for row in rows
    ]
    for report in reports:
        if field == "cases" and report["signal"] == "target" and "value" in report:
            report["cases"] = round(report.pop("value"))
        report |= {
            name: int(report[name]) for name in report.keys() & {"cases", "days", "population", "denominator"}
        }
    received = (receive(orjson.dumps(report), hub.name, ["signal"]) for report in reports)
    return [each for each in received if isinstance(each, Received)]
