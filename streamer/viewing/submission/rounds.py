"""Which round a submission belongs to, and which period is horizon 0 in it."""

import datetime as dt
from calendar import SATURDAY
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

from filter_state.data.rhythm import date_of
from streamer.support.errors import UserError
from streamer.viewing.calendars import Calendar, calendar_of
from streamer.viewing.hubs import Request
from streamer.viewing.locations import read_hub_table
from streamer.viewing.reader import Json
from streamer.viewing.submission.config import Hub, ModelTask, Round, Target

_WEEKS_FILE = "supporting-files/forecasting_weeks.csv"


@dataclass(frozen=True)
class DatedRound:
    """One date of a `Round`, which in tasks.json usually stands for a whole season of them."""

    rules: Round
    origin: dt.date
    zero: dt.date | None
    """The last day of horizon 0, if the hub or the user has stated it."""
    newest: Json
    """The forecast that was made from the latest day."""

    def calendar(self, task: ModelTask, target: Target) -> Calendar:
        """Without a `zero`, horizon 0 is the origin's day or month, or the last week to end by then."""
        name, unit = target.target_id, target.time_unit
        if not (target.is_step_ahead and (task.end_id or task.choices("horizon").allowed)):
            raise UserError(f"{name!r} is not a forecast of given days, weeks or months")
        if unit not in ("day", "week", "month"):
            raise UserError(f"{name!r} is forecast by {unit}, and not by day, week or month")
        if self.zero or unit != "week":
            return Calendar(unit, self.zero or self.origin)
        days_back = (self.origin.weekday() - self._last_weekday(task)) % 7
        return Calendar(unit, self.origin - dt.timedelta(days_back))

    def is_open(self, task: ModelTask, calendar: Calendar) -> bool:
        """Whether it is still to be forecast by someone who has the counts that we have."""
        last_seen = date_of(self.newest)
        if self.origin == last_seen and calendar.unit != "day":
            # A hub that asks for horizon 0 names its rounds by a period that has not been reported yet.
            return 0 not in task.choices("horizon").allowed
        return self.origin >= last_seen and calendar.horizon(last_seen) < 1

    def _last_weekday(self, task: ModelTask) -> int:
        """The day on which the hub's weeks end. If it lists no such dates, and its rounds are not on
        Saturdays, its weeks are taken to be those of a weekly feed."""
        if ends := task.choices(task.end_id).dates():
            return min(ends, key=lambda end: abs(end - self.origin)).weekday()
        if self.origin.weekday() == SATURDAY or not self.newest.get("periods"):
            return SATURDAY
        own = calendar_of(self.newest, "periods")
        return own.zero.weekday() if own.unit == "week" else SATURDAY


def choose_round(hub: Hub, targets: Collection[str], newest: Json, request: Request) -> DatedRound:
    """Among the rounds with any of `targets`, the one that was asked for, or else the first that is open."""
    asked, zeros = request.reference_date, _listed_zeros(hub.folder / _WEEKS_FILE)
    candidates = [
        (DatedRound(rules, origin, zeros.get(origin), newest), task, target)
        for rules in hub.tasks.rounds
        for task in rules.model_tasks
        for name, target in task.targets.items()
        if name in targets
        for origin in rules.dates(task)
    ]
    for each, task, target in sorted(candidates, key=lambda candidate: candidate[0].origin):
        calendar = each.calendar(task, target)
        if each.origin == asked or (not asked and each.is_open(task, calendar)):
            return replace(each, zero=request.horizon_zero or each.zero)
    origins = {each.origin for each, _, _ in candidates}
    nearest = sorted(origins, key=lambda origin: (abs(origin - (asked or date_of(newest))), origin))[:3]
    when = f"on {asked}" if asked else f"after the newest day, {newest['date']}"
    raise UserError(
        f"the hub has no round for that target {when}; update the clone, or give --reference-date "
        f"one of its rounds, such as {', '.join(map(str, sorted(nearest)))}"
    )


def _listed_zeros(path: Path) -> dict[dt.date, dt.date]:
    """The end of horizon 0 by origin, from the table of weeks that the European hubs keep."""
    date = dt.date.fromisoformat
    try:
        return {
            date(row["origin_date"]): date(row["target_end_date"]) - dt.timedelta(weeks=int(row["horizon"]))
            for row in (read_hub_table(path) if path.is_file() else ())
        }
    except (KeyError, ValueError, OverflowError):
        raise UserError(
            f"cannot read an origin_date, horizon and target_end_date in each row of {path}"
        ) from None
