"""Smoothed Rt on simulated renewal epidemics, beside other tools' estimates from the same counts."""

from pathlib import Path

import numpy as np
import orjson

from benchmarks.accuracy.known_rt import interval_scores
from benchmarks.accuracy.replaying import Settings, method_of, ordinal, read_csv
from filter_state.data.ledger import Entry, Ledger
from filter_state.models.surveillance import read
from streamer.messages.smoothed import smoothed_of

FIRST_SCORED, RECENT_DAYS = 20, 14
_PARTS = ("lo95", "median", "hi95")


def score(folder: Path, settings: Settings) -> None:
    truth, tools, periods = read_csv(folder / "truth.csv"), {"rtstream": {}}, {"past": [], "recent": []}
    for row in read_csv(folder / "peers.csv"):
        tools.setdefault(row["tool"], {})[row["region"], row["date"]] = row
    for epidemic in read_csv(folder / "series.csv"):
        region, intervals = (
            epidemic["region"],
            {
                "generation_interval": "{generation_mean},{generation_sd}".format(**epidemic),
                "infection_to_report": "{delay_mean},{delay_sd}".format(**epidemic),
            },
        )
        days, method = [day for day in truth if day["region"] == region], method_of(settings | intervals)
        series = method.series(Ledger().add(Entry(ordinal(day["date"]), int(day["cases"])) for day in days))
        message = orjson.dumps(smoothed_of(region, "", method.smoother, series, read(series)))
        for day in orjson.loads(message)["days"]:
            tools["rtstream"][region, day["date"]] = day["rt"]
        recent = len(days) - 1 - RECENT_DAYS - round(float(epidemic["delay_mean"]))
        periods["past"] += days[FIRST_SCORED:recent]
        periods["recent"] += days[recent : recent + RECENT_DAYS]

    for period, days in periods.items():
        for tool, estimates in tools.items():
            rows = [
                [*(estimate[part] for part in _PARTS), day["true_rt"]]
                for day in days
                if (estimate := estimates.get((day["region"], day["date"])))
            ]
            logs = np.log(np.array(rows, float).clip(min=0.001)).T
            error, interval_score, cover = interval_scores(logs[:3], logs[3])
            print(
                f"{period}, {tool}: error {error:.3f}, interval score {interval_score:.2f}, cover {cover:.0%}"
            )
