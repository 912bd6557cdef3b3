"""Compares what a pipeline has published with an embedded run of the same messages."""

import json
import subprocess
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from tools.pipeline import RTSTREAM, Pipeline

Results = dict[str, list[Any]]


def run_embedded(messages: Iterable[bytes], directory: Path, flags: Sequence[str]) -> Results:
    directory.mkdir(exist_ok=True)
    feed = directory / "feed.jsonl"
    feed.write_bytes(b"".join(message + b"\n" for message in messages))
    return run_embedded_file(feed, directory, flags)


def run_embedded_file(feed: Path, directory: Path, flags: Sequence[str]) -> Results:
    folders = ["--state", str(directory / "state"), "--out", str(directory)]
    subprocess.run([*RTSTREAM, "run", str(feed), *folders, *flags], check=True, capture_output=True)
    return {
        name: [json.loads(line) for line in (directory / f"{name}.jsonl").read_bytes().splitlines()]
        for name in ("rt", "forecast", "rejected")
    }


def published(pipeline: Pipeline) -> Results:
    return {name: pipeline.read(name) for name in ("rt", "forecast", "rejected")}


def discrepancies(actual: Results, expected: Results) -> list[str]:
    """Where batches fall decides how many revisions a day gets on its way, but not where it ends."""
    found = []
    estimates, forecasts = (
        _histories(actual["rt"], "region", "date"),
        _histories(actual["forecast"], "region"),
    )
    for kind, histories in (("estimate", estimates), ("forecast", forecasts)):
        for key, history in histories.items():
            if (revisions := [each["revision"] for each in history]) != list(range(len(history))):
                found.append(f"{kind} {key} has revisions {revisions}")
    for key, history in forecasts.items():
        contents = [each | {"revision": None} for each in history]
        if any(earlier == later or earlier["date"] > later["date"] for earlier, later in pairwise(contents)):
            found.append(f"a forecast of {key} is doubled")
    found += _unequal("estimate", estimates, _histories(expected["rt"], "region", "date"))
    found += _unequal("forecast", forecasts, _histories(expected["forecast"], "region"))
    sources = Counter(each["source"] for each in actual["rejected"])
    found += [f"{source} was rejected {times} times" for source, times in sources.items() if times > 1]
    if len(sources) != len(expected["rejected"]):
        found.append(f"{len(sources)} messages were rejected, not {len(expected['rejected'])}")
    return found


def pooled_discrepancies(pooled: Iterable[Any], forecasts: Iterable[Any]) -> list[str]:
    """When rounds fall decides what is pooled on the way, but each region's last forecast must be."""
    found, histories = [], _histories(pooled, "region")
    for region, own in _histories(forecasts, "region").items():
        history = histories[region]
        if [each["revision"] for each in history] != list(range(len(history))):
            found.append(f"the pooled revisions of {region} have a gap or a repeat")
        if any(earlier == later | {"revision": earlier["revision"]} for earlier, later in pairwise(history)):
            found.append(f"a pooled forecast of {region} is doubled")
        if not history or history[-1]["forecast_revision"] != own[-1]["revision"]:
            found.append(f"the last forecast of {region} is not pooled")
    return found


def _histories(messages: Iterable[Any], *fields: str) -> dict[str, list[Any]]:
    histories = defaultdict(list)
    for message in messages:
        histories[" ".join(message[field] for field in fields)].append(message)
    return histories


def _unequal(kind: str, actual: dict[str, list[Any]], expected: dict[str, list[Any]]) -> list[str]:
    def final(history: list[Any] | None) -> Any:
        return history and history[-1] | {"revision": None}

    keys = sorted(actual.keys() | expected.keys())
    return [
        f"final {kind} {key} differs" for key in keys if final(actual.get(key)) != final(expected.get(key))
    ]
