"""Matches each period of a series' forecast to one of a hub's tasks."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from streamer.support.errors import UserError
from streamer.support.text import listed
from streamer.viewing.hubs import with_labels_filled
from streamer.viewing.locations import Place
from streamer.viewing.reader import Json
from streamer.viewing.submission.config import Choices, IdValue, ModelTask, NotTaken, Target
from streamer.viewing.submission.notes import Notes
from streamer.viewing.submission.rounds import DatedRound
from streamer.viewing.submission.units import unit_factor

TaskValues = tuple[IdValue | None, ...]


class Prediction(NamedTuple):
    """One period of one series' forecast, as a hub's task."""

    series: str
    horizon: int
    ids: dict[str, IdValue | None]
    """The value of every task id, in the hub's order and spelling. None for one that does not apply."""
    period: Json
    levels: Sequence[float]
    factor: float
    """From the feed's unit to the hub's."""
    population: float
    """Hubs refuse a count that reaches it. It is infinite if unknown, or if the feed is not of counts."""

    def values(self, task_ids: Collection[str]) -> TaskValues:
        return tuple(value for name, value in self.ids.items() if name in task_ids)

    def quantile(self, level: float) -> float:
        """Other levels than ours are interpolated by normal scores, which follow tails better than a line."""
        if level in self.levels:
            return float(self.period["quantiles"][self.levels.index(level)])
        score = NormalDist().inv_cdf
        return float(np.interp(score(level), [score(each) for each in self.levels], self.period["quantiles"]))


class Matcher:
    """`places` are those of the hub's locations file. `given` are the values of --task-id."""

    def __init__(
        self, round_: DatedRound, places: Mapping[str, list[Place]], given: Mapping[str, str], notes: Notes
    ) -> None:
        self._round, self._places, self._given, self._notes = round_, places, given, notes
        self.offered: dict[str, set[int]] = defaultdict(set)
        """The horizons that each series has a forecast of, whether or not the hub takes them."""

    def predictions(self, task: ModelTask, target: Target, series: str, forecast: Json) -> list[Prediction]:
        """Those that the model task takes. Raises NotTaken if there is none."""
        calendar, measure = self._round.calendar(task, target), forecast.get("measure", "count")
        ids = {name: self._series_value(name, task, target, forecast) for name in task.task_ids}
        factor = unit_factor(task, target, measure)
        if not (periods := calendar.periods(forecast)):
            raise NotTaken(f"there is no forecast of {calendar}")
        places = self._places.get(str(ids.get("location")).casefold(), ())
        population = places[0].population if len(places) == 1 and measure == "count" else math.inf
        taken, levels = [], forecast["quantile_levels"]
        for end, period in periods.items():
            horizon = calendar.horizon(end)
            self.offered[series].add(horizon)
            times = {
                name: task.choices(name).find(str(value))
                for name, value in (("horizon", horizon), (task.end_id, end))
                if name and task.choices(name).allowed
            }
            if None not in times.values():
                taken.append(Prediction(series, horizon, ids | times, period, levels, factor, population))
        if not taken:
            raise NotTaken(f"the hub takes none of the forecast {calendar}, {min(periods)} to {max(periods)}")
        if not self._round.zero and calendar.zero != self._round.origin and "horizon" in ids:
            self._notes.add(
                f"horizon 0 is taken to be the week that ends on {calendar.zero}, the last before the "
                "round's date; if the hub's instructions say otherwise, give --horizon-zero"
            )
        furthest, wanted = calendar.horizon(max(periods)), task.choices("horizon").allowed
        if beyond := sorted(each for each in wanted if not isinstance(each, str) and each > furthest):
            why = "for want of newer counts or a run with a longer --horizon"
            self._notes.add(f"no horizon {listed(beyond, 5)}, {why}", series)
        return taken

    def _series_value(self, task_id: str, task: ModelTask, target: Target, forecast: Json) -> IdValue | None:
        """A task id's value in all of a series' rows. None if it does not apply, or depends on the period."""
        choices = task.choices(task_id)
        labels = {field.casefold(): value for field, value in forecast.get("labels", {}).items()}
        if task_id in ("horizon", task.end_id) or not choices.allowed:
            return None
        if task_id == self._round.rules.origin_id:
            return str(self._round.origin)
        if task_id in target.target_keys:
            return target.target_keys[task_id]
        if task_id in self._given:
            return _as_spelled(
                task_id, with_labels_filled(self._given[task_id], forecast, "--task-id"), choices
            )
        if task_id == "location":
            return self._location(forecast["region"], choices)
        if task_id.casefold() in labels:
            return _as_spelled(task_id, labels[task_id.casefold()], choices)
        if len(choices.allowed) == 1:
            self._notes.add(f"{task_id} is {choices.allowed[0]!r}, the only value that the hub takes")
            return choices.allowed[0]
        raise UserError(
            f"the hub needs a value for {task_id}, one of {listed(choices.allowed, 10)}; "
            f"give --task-id {task_id}=VALUE, or {task_id}={{FIELD}} for a label's value"
        )

    def _location(self, region: str, choices: Choices) -> IdValue:
        """The region's own name if the hub takes it, or else the code or other name of the same place."""
        if (code := choices.find(region)) is not None:
            return code
        codes = {choices.find(*place.names) for place in self._places.get(region.casefold(), ())}
        if not (taken := [code for code in codes if code is not None]):
            raise NotTaken("the hub has no location of that code or name")
        if len(taken) > 1:
            raise NotTaken("several of the hub's locations have that name")
        return taken[0]


def _as_spelled(task_id: str, text: str, choices: Choices) -> IdValue:
    if (value := choices.find(text)) is None:
        raise NotTaken(f"the hub takes no {task_id} {text!r}")
    return value
