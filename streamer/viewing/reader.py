"""The store's results, for any thread or process.

with open_reader(folder) as reader:
    estimates, forecast = reader.estimates(region), reader.forecast(region)
"""

import datetime as dt
import difflib
import logging
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import orjson

from filter_state.checkpoints.packing import DamagedError, UnreadableError
from streamer.messages.reports import region_name
from streamer.state.inspection import Inspection
from streamer.state.pooled import last_pooled
from streamer.state.record import FAULT, revisions_among
from streamer.state.store import KAFKA_ORIGIN, STORE_FORMAT, read_only, read_parts
from streamer.support.errors import UserError

log = logging.getLogger(__name__)

Json = dict[str, Any]
"""A message as it was published, so its dates are text."""

COUNT_FIELDS = ("cases", "value", "measure", "flags")
COUNTS_SQL = f"json_extract(CAST(json AS TEXT), {', '.join(repr(f'$.{name}') for name in COUNT_FIELDS)})"
"""Those of an estimate, as one array, in which numbers keep their digits."""


class UnknownRegion(UserError):
    pass


class Reader:
    """Sees the store as it was at one commit. Close it soon: the write-ahead log grows meanwhile."""

    def __init__(self, database: sqlite3.Connection, version: int = STORE_FORMAT) -> None:
        self._database = database
        self._has_smoothed, self._has_pooled = version >= 2, version >= 3  # A reader migrates nothing.
        self.outcomes = "outcomes" if version >= 2 else "(SELECT *, 7 AS days, NULL AS median FROM outcomes)"
        """That table, for a query."""

    def gather(self, query: str, parameters: Sequence[object] = ()) -> Any:
        """The result of a query for one JSON value. SQLite builds it without holding the interpreter's lock,
        which a query for many rows would take from the filter at every row."""
        return orjson.loads(self._database.execute(query, parameters).fetchone()[0])

    def fingerprints(self) -> dict[str, int]:
        """Of each region that has results."""
        query = (
            "SELECT json_group_array(json_array(region, fingerprint)) FROM regions WHERE fingerprint NOTNULL"
        )
        return dict(self.gather(query))

    def faults(self) -> dict[str, str]:
        """Why each region that is set aside is, in the order of their names. Some may have no results."""
        query = f"SELECT region, CAST(value AS TEXT) FROM parts WHERE name = '{FAULT}' ORDER BY region"
        return dict(self._database.execute(query))

    def parts(self, region: str) -> dict[str, bytes]:
        return read_parts(self._database, region)

    def intact(self, regions: Iterable[str], days: int | None = None) -> list[str]:
        """Those whose results, of the last `days` or of all, are as published. The others are logged."""
        inspection, found = Inspection(self._database), []
        for region in regions:
            if damage := inspection.damage_in_results(region, days):
                log.error("%r is left out, since %s; run `rtstream check --repair`", region, damage)
            else:
                found.append(region)
        return found

    def regions(self) -> list[str]:
        """With those that have reports but no results here."""
        return list(self.gather("SELECT json_group_array(region) FROM regions"))

    @property
    def is_copy(self) -> bool:
        """Of what is kept in Kafka."""
        return bool(self._database.execute("SELECT 1 FROM notes WHERE key = ?", (KAFKA_ORIGIN,)).fetchone())

    def missing_days(self, region: str, days: int | None = None) -> int:
        """Of the last `days` published, or of all, how many this store lacks in their latest revision."""
        if not self.is_copy:
            return 0
        try:
            published = sorted(revisions_among(self.parts(region)).standing().items())[-(days or 0) :]
        except DamagedError:
            return 0  # It cannot be told, and the region is set aside.
        held = self.gather(
            "SELECT json_group_object(date, json_extract(CAST(json AS TEXT), '$.revision'))"
            " FROM estimates WHERE region = ?",
            (region,),
        )
        return sum(held.get(str(dt.date.fromordinal(day)), -1) < revision for day, revision in published)

    def label_fields(self, regions: Sequence[str]) -> list[str]:
        """Those by which any of `regions` is split."""
        newest = (day for region in regions for day in self.estimates(region, 1))
        return sorted({field for day in newest for field in day.get("labels", ())})

    def has_values(self, regions: Sequence[str]) -> bool:
        """Whether any of them is of rates, percentages or levels."""
        return any("measure" in day for region in regions for day in self.estimates(region, 1))

    def find_all(self, typed: str) -> list[str]:
        """The series that someone means: one by its whole name, or all those of a region that is split."""
        name = region_name(typed).casefold() if typed.strip() else typed
        candidates = [each for each in self.fingerprints() if each.casefold().startswith(f"{name} [")]
        newest = {each: self.estimates(each, 1)[0] for each in sorted(candidates)}
        split = {each: day["region"] for each, day in newest.items() if day["region"].casefold() == name}
        return [each for each in split if split[each] == typed] or list(split) or [self.find(typed)]

    def find(self, typed: str) -> str:
        """The region that someone means, who may have typed it in another case."""
        name = region_name(typed) if typed.strip() else typed
        regions = self.fingerprints()
        if name in regions:
            return name
        alike = [region for region in regions if region.casefold() == name.casefold()]
        if len(alike) == 1:
            return alike[0]
        alike = alike or [region for region in regions if name.casefold() in region.casefold()]
        alike = alike[:3] or difflib.get_close_matches(name, regions)
        hint = f"did you mean {' or '.join(map(repr, alike))}?" if alike else "`rtstream show` lists them"
        raise UnknownRegion(f"there is no region {typed!r}; {hint}")

    def estimates(self, region: str, days: int | None = None) -> list[Json]:
        """The latest revisions of the last `days`, or of all, oldest first."""
        return self._newest("json", region, days)

    def counts(self, region: str, days: int) -> list[Json]:
        """Of the same, only the `date` and the COUNT_FIELDS."""
        rows = self._newest(f"json_object('date', date, 'fields', {COUNTS_SQL})", region, days)
        return [{"date": row["date"], **dict(zip(COUNT_FIELDS, row["fields"], strict=True))} for row in rows]

    def past_forecasts(self, region: str) -> list[Json]:
        """Forecasts of a period's total whose outcome is known, oldest first."""
        columns = ("median", "lo50", "hi50", "lo95", "hi95", "reported")
        rows = self._database.execute(
            f"SELECT date(week_ending, (1 - days) || ' days'), week_ending, {', '.join(columns)}"
            f" FROM {self.outcomes} WHERE region = ? AND reported NOTNULL ORDER BY week_ending",
            (region,),
        )
        return [dict(zip(("start", "date", *columns), row, strict=True)) for row in rows]

    def recent_rt(self, region: str, days: int) -> list[float]:
        """The medians of the last `days`, oldest first."""
        medians = self.gather(
            "SELECT json_group_array(json_array(date, json_extract(CAST(json AS TEXT), '$.rt.median')))"
            " FROM (SELECT date, json FROM estimates WHERE region = ? ORDER BY date DESC LIMIT ?)",
            (region, days),
        )
        return [median for _, median in sorted(medians)]

    def forecast(self, region: str) -> Json | None:
        """The one from the region's newest day, unless forecasts are turned off."""
        row = self._database.execute(
            "SELECT json FROM forecasts WHERE region = ?1"
            " AND date = (SELECT max(date) FROM estimates WHERE region = ?1)",
            (region,),
        ).fetchone()
        return {"revision": 0} | orjson.loads(row[0]) if row else None  # The first release gave none.

    def pooled(self, region: str) -> Json | None:
        """The last pooled message, if it was made from the region's present forecast."""
        pooled = last_pooled(self._database, region)[1] if self._has_pooled else None
        own = pooled and self.forecast(region)
        if pooled and own and (pooled["date"], pooled["forecast_revision"]) == (own["date"], own["revision"]):
            return pooled
        return None

    def informed(self, region: str) -> Json | None:
        """The same, unless it only repeats that forecast."""
        pooled = self.pooled(region)
        return pooled if pooled and pooled["informed_by"] else None

    def span(self, region: str) -> tuple[int, int]:
        """The ordinals of the first and last days of a region that has estimates."""
        ends = (f"SELECT {end}(date) FROM estimates WHERE region = ?1" for end in ("min", "max"))
        first, last = self._database.execute("SELECT ({}), ({})".format(*ends), (region,)).fetchone()
        return dt.date.fromisoformat(first).toordinal(), dt.date.fromisoformat(last).toordinal()

    def smoothed(self, region: str) -> Json | None:
        """The last smoothed message."""
        query = "SELECT json FROM smoothed WHERE region = ?"
        row = self._database.execute(query, (region,)).fetchone() if self._has_smoothed else None
        return orjson.loads(row[0]) if row else None

    def _newest(self, value: str, region: str, days: int | None) -> list[Json]:
        rows: list[Json] = self.gather(
            "SELECT '[' || coalesce(group_concat(day), '') || ']'"
            f" FROM (SELECT {value} AS day FROM estimates WHERE region = ? ORDER BY date DESC LIMIT ?)",
            (region, days or -1),
        )
        return sorted(rows, key=lambda row: row["date"])


@contextmanager
def open_reader(folder: Path) -> Iterator[Reader]:
    """Faults of the database, also those inside the block, become a UserError."""
    try:
        with read_only(folder) as database:
            yield Reader(database, database.execute("PRAGMA user_version").fetchone()[0])
    except (sqlite3.DatabaseError, orjson.JSONDecodeError, UnreadableError) as error:
        raise UserError(f"cannot read the state in {folder}: {error}; run `rtstream check`") from None
