"""Forecasts from each vintage of a feed, against the scores that a forecast hub's models got live."""

from pathlib import Path

import numpy as np

from benchmarks.accuracy.replaying import (
    DISEASES,
    Settings,
    about,
    at_vintages,
    geometric_mean,
    interval_score,
    method_of,
    on_all_cores,
    ordinal,
    read_csv,
    read_entries,
    weekly_forecast,
)
from filter_state.data.ledger import Entry
from filter_state.kernels.compiler import Floats
from filter_state.outputs.scoring import Score, score

Target = dict[str, str]
Scored = list[tuple[Target, Score]]

PEERS = ("ensemble", "baseline", "epinow2")


def europe(folder: Path, settings: Settings) -> None:
    _print("Europe", _score_hub(folder, settings))


def united_states(folder: Path, settings: Settings) -> None:
    for name, disease in DISEASES.items():
        if (folder / name).exists():
            _print(f"US {disease}", _score_hub(folder / name, settings | {"horizon": 28}))


def others(folder: Path, settings: Settings) -> None:
    for hub in sorted(path.parent for path in folder.glob("*/about.json")):
        _print(hub.name, _score_hub(hub, settings | {"horizon": 28}))


def _score_hub(folder: Path, settings: Settings) -> list[Scored]:
    targets, (needed, levels) = read_csv(folder / "targets.csv"), about(folder)
    calls = [
        (needed | settings, levels, region, entries, [each for each in targets if each["region"] == region])
        for region, entries in read_entries(folder / "feed.csv").items()
    ]
    return on_all_cores(_score_region, calls)


def _score_region(
    settings: Settings, levels: Floats, region: str, entries: list[Entry], targets: list[Target]
) -> Scored:
    method, scored = method_of(settings), []
    vintages = at_vintages(method, region, entries, {ordinal(target["as_of"]) for target in targets})
    issued = {as_of: weekly_forecast(method, series, step) for as_of, series, step in vintages}
    for target in targets:
        quantiles = issued[ordinal(target["as_of"])][ordinal(target["week_ending"])]
        seen = float(target["observed"])
        wis = float(interval_score(quantiles, seen, levels))
        scored.append((target, score(quantiles, quantiles, seen)._replace(wis=wis)))
    return scored


def _print(title: str, regions: list[Scored]) -> None:
    for horizon in [*sorted({target["horizon"] for scored in regions for target, _ in scored}), "all"]:
        chosen = [[pair for pair in scored if horizon in ("all", pair[0]["horizon"])] for scored in regions]
        ratios = [
            f"{_relative_wis(chosen, peer):.3f} x {peer}"
            for peer in PEERS
            if any(each.get(peer) for each, _ in chosen[0])
        ]
        scores = [ours for scored in chosen for _, ours in scored]
        within_50, within_95 = np.mean([(ours.coverage_50, ours.coverage_95) for ours in scores], axis=0)
        cover = f"cover {within_50:.0%}, {within_95:.0%}"
        print(f"{title}, weeks ahead {horizon:>3}: WIS {', '.join(ratios)}; {cover}")


def _relative_wis(regions: list[Scored], peer: str) -> float:
    pairs = [
        [(ours.wis, float(target[peer])) for target, ours in scored if target[peer]] for scored in regions
    ]
    return geometric_mean(np.divide(*np.sum(region, axis=0)) for region in pairs if region)
