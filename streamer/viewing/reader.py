"""The store's results, for any thread or process.

with open_reader(folder) as reader:
    estimates, forecast = reader.estimates(region), reader.forecast(region)
"""

import datetime as dt
import difflib
import logging
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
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


class UnknownRegion(UserError):
    pass


class Reader:
    """Sees the store as it was at one commit. Close it soon: the write-ahead log grows meanwhile."""

    def __init__(self, database: sqlite3.Connection, version: int = STORE_FORMAT) -> None:
        self._database = database
        # A reader never writes, so it reads an older format as it is. Format 2 added the table `smoothed` and
        # two columns of `outcomes`, and format 3 the table `pooled`.
        self._version = version
        self.outcomes = "outcomes" if version >= 2 else "(SELECT *, 7 AS days, NULL AS median FROM outcomes)"
        """What a query should name in place of that table."""

    def gather(self, query: str, parameters: Sequence[object] = ()) -> Any:
        """The result of a query for one JSON value. SQLite builds it without holding the interpreter's lock,
        which a query for many rows would take from the filter at every row."""
        return orjson.loads(self._database.execute(query, parameters).fetchone()[0])

    def fingerprints(self) -> dict[str, int]:
        """For each region that has results, a number that changes whenever they do."""
        query = (
            "SELECT json_group_array(json_array(region, fingerprint)) FROM regions WHERE fingerprint NOTNULL"
        )
        return dict(self.gather(query))

    def faults(self) -> dict[str, str]:
        """The regions that are set aside, in order, each with the reason. Some may have no results."""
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
        """Every name, also of those that have reports but no results here."""
        return list(self.gather("SELECT json_group_array(region) FROM regions"))

    @property
    def is_copy(self) -> bool:
        """Whether the store only copies what is kept in Kafka, and so may lack some regions or days."""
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
        """The fields by which any of `regions` is split."""
        newest = (day for region in regions for day in self.estimates(region, 1))
        return sorted({field for day in newest for field in day.get("labels", ())})

    def has_values(self, regions: Sequence[str]) -> bool:
        """Whether any of them is of rates, percentages or levels."""
        return any("measure" in day for region in regions for day in self.estimates(region, 1))

    def find_all(self, typed: str) -> list[str]:
        """The series that someone means, who may have typed it in another case: all those of a region that is
        split, or one by its whole name. Raises UnknownRegion, with a guess at what was meant."""
        name, known = typed, sorted(self.fingerprints())
        with suppress(ValueError):  # No region can have such a name, so it is not found below.
            name = region_name(typed)
        folded = name.casefold()
        prefixed = (each for each in known if each.casefold().startswith(f"{folded} ["))
        split = {each: self.estimates(each, 1)[0]["region"] for each in prefixed}
        if found := [each for each in split if split[each].casefold() == folded]:
            return [each for each in found if split[each] == typed] or found
        alike = [each for each in known if each.casefold() == folded]
        if name in alike or len(alike) == 1:
            return [name] if name in alike else alike
        alike = alike or [each for each in known if folded in each.casefold()]
        alike = alike[:3] or difflib.get_close_matches(name, known)
        hint = f"did you mean {' or '.join(map(repr, alike))}?" if alike else "`rtstream show` lists them"
        raise UnknownRegion(f"there is no region {typed!r}; {hint}")

    def estimates(self, region: str, days: int | None = None) -> list[Json]:
        """The latest revisions of the last `days`, or of all, oldest first."""
        estimates: list[Json] = self.gather(
            "SELECT '[' || coalesce(group_concat(json), '') || ']'"
            " FROM (SELECT json FROM estimates WHERE region = ? ORDER BY date DESC LIMIT ?)",
            (region, days or -1),
        )
        return sorted(estimates, key=lambda estimate: estimate["date"])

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
        pooled = last_pooled(self._database, region)[1] if self._version >= 3 else None
        own = pooled and self.forecast(region)
        if pooled and own and (pooled["date"], pooled["forecast_revision"]) == (own["date"], own["revision"]):
            return pooled
        return None

    def has_pooled(self) -> bool:
        """Whether any region has ever been pooled."""
        return self._version >= 3 and bool(self._database.execute("SELECT 1 FROM pooled").fetchone())

    def informed(self, region: str) -> Json | None:
        """As `pooled`, but None if no other series informed it, so that it only repeats the forecast."""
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
        row = self._database.execute(query, (region,)).fetchone() if self._version >= 2 else None
        return orjson.loads(row[0]) if row else None


@contextmanager
def open_reader(folder: Path) -> Iterator[Reader]:
    """Errors of the database, also those inside the block, become a UserError."""
    try:
        with read_only(folder) as database:
            yield Reader(database, database.execute("PRAGMA user_version").fetchone()[0])
    except (sqlite3.DatabaseError, orjson.JSONDecodeError, UnreadableError) as error:
        raise UserError(f"cannot read the state in {folder}: {error}; run `rtstream check`") from None
