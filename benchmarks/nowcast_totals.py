"""How near the newest weekly or monthly total comes to its final value, as reported and once completed.

python -m benchmarks.nowcast_totals FILE.csv [MEASURE]

The file has as_of, region, date, days, and cases or value.
"""

import sys
from pathlib import Path

import numpy as np

from benchmarks.accuracy.replaying import ordinal, read_csv, read_entries
from filter_state.data.ledger import CASES, DATE, Entry, Ledger
from filter_state.data.measures import Measure
from filter_state.data.nowcast import Nowcaster
from filter_state.data.series import Series
from filter_state.kernels.compiler import Floats
from streamer.settings.estimation import RegionSettings
from tests.running import published_by

FIRST_VINTAGE, SETTLING_DAYS, FRESH_DAYS = 4, 56, 14


def newest_totals(entries: list[Entry], measure: Measure) -> Floats:
    """For each vintage with a fresh total: as reported, completed, its relative variance, and final."""
    final = {row[DATE]: row[CASES] for row in Ledger().add(entries).standing()}
    vintages, found = sorted({entry.as_of or 0 for entry in entries}), []
    for as_of in vintages[FIRST_VINTAGE:]:
        ledger = Ledger(measure=measure).add(entry for entry in entries if (entry.as_of or 0) <= as_of)
        series = Nowcaster().complete(Series.of(ledger), ledger)
        (day,) = series.days(len(series) - 1, len(series))
        if as_of - day.ordinal < FRESH_DAYS and as_of <= vintages[-1] - SETTLING_DAYS:
            found.append((day.reported, day.cases, day.doubt, final[day.ordinal]))
    return np.array(found).reshape(-1, 4)


def published_cover(rows: list[dict[str, str]], measure: Measure) -> float:
    """How often a total's first published 95% interval held its final value."""
    final = {(row["region"], row["date"]): row[measure.field] for row in rows}
    vintages, first = sorted({ordinal(row["as_of"]) for row in rows}), {}
    settings = RegionSettings(measure=measure, horizon=0, smoothed=False)
    for estimate in reversed(published_by(rows, **settings.model_dump()).estimates):
        if estimate[measure.field] is not None:
            first[estimate["region"], estimate["date"]] = estimate["nowcast"]
    held = [
        nowcast["lo95"] <= float(final[region, date]) <= nowcast["hi95"]
        for (region, date), nowcast in first.items()
        if nowcast and vintages[FIRST_VINTAGE] < ordinal(date) < vintages[-1] - SETTLING_DAYS
    ]
    return float(np.mean(held))


def main(path: Path, measure: Measure) -> None:
    regions = read_entries(path)
    tables = [table for entries in regions.values() if len(table := newest_totals(entries, measure))]
    errors = np.mean([np.abs(each[:, :2] - each[:, 3:]).sum(axis=0) / each[:, 3].sum() for each in tables], 0)
    rows = np.concatenate(tables)
    _, completed, variance, final = rows[rows.min(axis=1) > 0].T
    covered = np.mean(np.abs(np.log(completed / final)) < 1.96 * np.sqrt(variance))
    print(
        f"{len(tables)} series | {errors[0]:.1%} reported | {errors[1]:.1%} completed | {covered:.0%} within"
        f" | {published_cover(read_csv(path), measure):.0%} in the published interval"
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]), Measure(sys.argv[2] if len(sys.argv) > 2 else "count"))
