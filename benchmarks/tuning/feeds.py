"""The real feeds in a folder: each region's series as it stood at each forecast, and what then happened."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy.replaying import about, interval_score, ordinal, read_csv, read_entries
from filter_state.data import series as day
from filter_state.data.ledger import Entry, Ledger
from filter_state.data.measures import Measure
from filter_state.data.nowcast import Nowcaster
from filter_state.data.series import Series
from filter_state.kernels.compiler import Floats
from filter_state.outputs.forecast import QUANTILE_LEVELS


class Question(NamedTuple):
    """One forecast of weekly totals."""

    shared_days: int
    """So many days of the series are as they were at the question before."""
    later_rows: Floats
    weeks: Floats
    """For each: its last day, the total that came, and the score to beat."""


class Region(NamedTuple):
    feed: str
    rows: Floats
    """The series in the end."""
    questions: list[Question]
    measure: Measure = Measure.COUNT
    levels: Floats = QUANTILE_LEVELS
    """Of the quantiles that the score to beat was taken on."""

    @property
    def is_daily(self) -> bool:
        return bool(self.rows[:, day.SPAN].astype(bool).mean() > 0.5)


def regions(folder: Path, kept_aside: bool) -> Iterator[Region]:
    """Every second region of each feed, and every second feed of those with one region, is kept aside."""
    for targets in sorted(folder.glob("**/targets.csv")):
        by_region = defaultdict(list)
        for target in read_csv(targets):
            by_region[target["region"]].append(target)
        entries, (settings, levels) = read_entries(targets.with_name("feed.csv")), about(targets.parent)
        measure = settings["measure"]
        for name in sorted(by_region)[kept_aside::2]:
            rows, questions = _of_hub(entries[name], measure, by_region[name])
            yield Region(targets.parent.name, rows, questions, measure, levels)
    paths = sorted(path for path in folder.glob("panel/*.csv") if path.name != "feeds.csv")
    panel = [(path.stem, entries) for path in paths for entries in read_entries(path).values()]
    for name, entries in panel[kept_aside::2]:
        yield _of_panel(name, Series.of(Ledger().add(entries)).rows)


def _of_hub(
    entries: list[Entry], measure: Measure, targets: list[dict[str, str]]
) -> tuple[Floats, list[Question]]:
    weeks, vintages = defaultdict(list), defaultdict(list)
    for t in targets:
        week = ordinal(t["week_ending"]), float(t["observed"]), float(t["ensemble"])
        weeks[ordinal(t["as_of"])].append(week)
    for entry in entries:
        vintages[entry.as_of].append(entry)
    ledger, old, questions = Ledger(measure=measure), Series(), []
    for as_of in sorted(vintages.keys() | weeks.keys()):
        ledger = ledger.add(vintages[as_of])
        if as_of in weeks and len(ledger):
            series = Nowcaster().complete(Series.of(ledger), ledger)
            shared, old = series.shared_days(old), series
            questions.append(Question(shared, series.rows[shared:].copy(), np.array(weeks[as_of])))
    return Series.of(ledger).rows, questions


def _of_panel(feed: str, rows: Floats) -> Region:
    """Each Saturday from the ninth, against "the same as last week", spread by its past changes."""
    saturdays = np.flatnonzero(rows[:, day.ORDINAL] % 7 == 6)
    saturdays = saturdays[saturdays >= 6]
    totals = np.array(
        [np.sum(week[week[:, day.SPAN] > 0, day.CASES]) for week in (rows[n - 6 : n + 1] for n in saturdays)]
    )
    questions, shared = [], 0
    for week in range(8, len(totals) - 1):
        weeks, past = [], totals[max(week - 103, 0) : week + 1]
        for ahead in range(1, min(5, len(totals) - week)):
            changes, seen = past[ahead:] - past[:-ahead], totals[week + ahead]
            if np.isfinite(seen + past[-1]):
                baseline = np.maximum(past[-1] + np.nanquantile(np.r_[changes, -changes], QUANTILE_LEVELS), 0)
                weeks.append(
                    (rows[saturdays[week + ahead], day.ORDINAL], seen, interval_score(baseline, seen))
                )
        if weeks:
            questions.append(Question(shared, rows[shared : saturdays[week] + 1], np.array(weeks)))
            shared = saturdays[week] + 1
    return Region(feed, rows, questions)
