"""Made-up feeds in which regions have something to learn from one another."""

import datetime as dt
import json

import numpy as np

from tests.running import MONDAY

SETTINGS = {"model": "surveillance", "particles": "9x4", "horizon": 28, "smoothed": False}
FLAGS = ["--particles", "9x4", "--horizon", "28", "--no-smoothed", "--workers", "1"]


def saturday(week):
    return MONDAY + dt.timedelta(7 * week + 5)


def shared_waves(regions, weeks, seed=0):
    """(regions, weeks): one curve for all, which each region sees through much noise of its own."""
    random = np.random.default_rng(seed)
    curve = 1.2 * np.sin(np.arange(weeks) / 3.1) + 0.6 * np.sin(np.arange(weeks) / 7.3)
    sizes = random.uniform(100, 1000, (regions, 1))
    return random.poisson(sizes * np.exp(curve + random.normal(0, 0.3, (regions, weeks))))


def weekly(totals, first_vintage=None, **fields):
    """Week by week. The weeks up to `first_vintage` come together, and each later one by itself."""
    reports = []
    for week, column in enumerate(totals.T.tolist()):
        known = {} if first_vintage is None else {"as_of": str(as_of(max(week, first_vintage)))}
        common = {"date": str(saturday(week)), "days": 7, **known, **fields}
        reports += [{"region": f"R{n}", "cases": cases, **common} for n, cases in enumerate(column)]
    return reports


def as_of(week):
    return saturday(week) + dt.timedelta(4)


def pooled_in(folder):
    return [json.loads(line) for line in (folder.out / "pooled.jsonl").read_bytes().splitlines()]


def numbers(messages):
    """Of each region's last message."""
    return {each["region"]: (each["weekly"], each.get("periods")) for each in messages}
