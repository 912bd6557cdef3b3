"""What pooling costs. With DATA=FOLDER, as docs/accuracy.md describes it, the vintages are US influenza's."""

import datetime as dt
import os
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import orjson

from benchmarks.daemon import Cost, daemon, median_cost

FLAGS = ("--horizon", "28", "--no-smoothed", "--disease", "influenza")
REAL_REGIONS, WEEKS, TURNS = 32, 156, 2


def measure() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        real = Path(os.environ.get("DATA", folder), "us_hubs/flu/feed.csv")
        vintages = real if real.exists() else _write_feed(Path(folder, "vintages.jsonl"), 26, vintages=65)
        source = "US influenza" if real.exists() else "made-up"
        return {
            f"Time for the {source} vintages on one core, over that without `--pool`": _ratio(vintages, 1),
            "The same on two cores": _ratio(vintages, 2),
        } | rounds(Path(folder))


def _ratio(vintages: Path, cores: int) -> float:
    seconds = {"--no-pool": 0.0, "--pool": 0.0}
    for flag in [*seconds] * TURNS:
        with daemon(*FLAGS, flag, cores=cores) as each:
            seconds[flag] += each.run_file(vintages).seconds
    return seconds["--pool"] / seconds["--no-pool"]


def rounds(folder: Path) -> dict[str, float]:
    history = _write_feed(folder / "history.jsonl", REAL_REGIONS, vintages=1)
    turns = [[_first_round(history, regions) for regions in (800, 3200)] for _ in range(TURNS)]
    few, many = map(median_cost, zip(*turns, strict=True))
    return {
        "A round for 3,200 regions with 3 years, in seconds of processor time": many.cpu_seconds,
        "Its peak memory, in MiB": many.peak_mib,
        "Its time, over that for 800 regions": many.cpu_seconds / few.cpu_seconds,
    }


def _first_round(history: Path, regions: int) -> Cost:
    """A whole run, from its start, that has nothing to do but to read every series and pool it."""
    with daemon(*FLAGS, "--pool", cores=2) as each:
        each.run_file(history)
        with closing(sqlite3.connect(each.folder / "state/state.sqlite")) as database, database:
            _multiply(database, regions // REAL_REGIONS)
        cost = each.run_file(history)
        pooled = (each.folder / "out/pooled.jsonl").read_bytes().splitlines()[REAL_REGIONS:]
    if [orjson.loads(line)["informed_by"] for line in pooled] != [regions - 1] * regions:
        raise RuntimeError("not every region was pooled with all the others")
    return cost


def _multiply(database: sqlite3.Connection, times: int) -> None:
    """Copies of each series, since to compute them all would take an hour. A round reads no old estimates."""
    database.execute(
        "DELETE FROM estimates WHERE date > (SELECT min(date) FROM estimates)"
        " AND date < (SELECT date(max(date), '-125 days') FROM estimates)"
    )
    for table in ("regions", "parts", "estimates", "forecasts", "tracks"):
        rows = database.execute(f"SELECT * FROM {table}").fetchall()
        copies = ((f"{name} {copy}", *rest) for copy in range(1, times) for name, *rest in rows)
        database.executemany(f"INSERT INTO {table} VALUES ({','.join('?' * len(rows[0]))})", copies)


def _write_feed(path: Path, regions: int, vintages: int) -> Path:
    """Seasonal weekly totals. Each of the last `vintages` weeks comes alone, and revises the one before."""
    random, lines = np.random.default_rng(0), []
    season = np.exp(2 * np.cos(2 * np.pi * (np.arange(WEEKS) + random.normal(0, 2, (regions, 1))) / 52))
    totals = random.poisson(
        random.uniform(10, 300, (regions, 1)) * season * random.gamma(25, 1 / 25, season.shape)
    )
    saturdays = [dt.date(2022, 10, 1) + dt.timedelta(weeks=week) for week in range(WEEKS)]
    for newest in range(WEEKS - vintages, WEEKS):
        for region in range(regions):
            for week in range(newest - 1 if newest > WEEKS - vintages else 0, newest + 1):
                cases = int(totals[region, week] * (0.9 if week == newest else 1))
                dates = {"date": saturdays[week], "as_of": saturdays[newest] + dt.timedelta(4)}
                lines.append(
                    orjson.dumps({"region": f"R{region}", "cases": cases, "days": 7, **dates}) + b"\n"
                )
    path.write_bytes(b"".join(lines))
    return path
