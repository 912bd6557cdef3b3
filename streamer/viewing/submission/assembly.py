"""Puts one round's file together."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from streamer.messages.series_names import series_name
from streamer.support.errors import UserError
from streamer.support.text import listed
from streamer.viewing.exports import Table
from streamer.viewing.hubs import Request, with_labels_filled
from streamer.viewing.locations import Place, read_places
from streamer.viewing.reader import Json
from streamer.viewing.submission.completeness import with_required, with_same_horizons
from streamer.viewing.submission.config import Hub, ModelTask, NotTaken
from streamer.viewing.submission.notes import Notes
from streamer.viewing.submission.outputs import chosen_outputs, sample_rows, summary_rows
from streamer.viewing.submission.predictions import Matcher, Prediction, TaskValues
from streamer.viewing.submission.rounds import choose_round

_LOCATIONS_FILES = ("auxiliary-data/locations.csv", "supporting-files/locations_iso2_codes.csv")


class Submission(NamedTuple):
    table: Table
    path: str
    """Where in the hub the file belongs, without its suffix."""
    formats: Sequence[str]
    """Empty if the hub does not say."""
    notes: list[str]


def prepare(hub: Hub, forecasts: Sequence[Json], request: Request) -> Submission:
    """`forecasts` may be pooled ones. Raises UserError rather than make a file that the hub would refuse."""
    return _Assembly(hub, forecasts, request).submission()


class _Assembly:
    def __init__(self, hub: Hub, forecasts: Sequence[Json], request: Request) -> None:
        self._hub, self._request, self._notes = hub, request, Notes()
        self._forecasts = {
            series_name(each["region"], tuple(each.get("labels", {}).items())): each for each in forecasts
        }
        self._targets = _targets(hub, self._forecasts, request.target)
        newest = max(forecasts, key=lambda forecast: forecast["date"])
        self._round = choose_round(hub, set(self._targets.values()), newest, request)
        self._matcher = Matcher(self._round, self._read_places(), request.task_ids, self._notes)
        self._reasons = dict.fromkeys(self._targets, f"the round of {self._round.origin} has no such target")
        """The last reason why a model task did not take a series. It is told if no other takes it either."""
        self._rows: list[Json] = []
        self._sample_ids = itertools.count(1)

    def submission(self) -> Submission:
        rules, origin = self._round.rules, self._round.origin
        tasks = [task for task in rules.model_tasks if origin in rules.dates(task)]
        ours = [task for task in tasks if task.targets.keys() & self._targets.values()]
        self._check_task_ids(ours)
        self._note_left_out([prediction for task in ours for prediction in self._add_rows(task)])
        if not self._rows:
            raise UserError(
                f"nothing can be submitted to the round of {origin}: "
                + "; ".join([*self._notes.lines(self._forecasts), "--reference-date chooses another round"])
            )
        self._note_lacks(tasks)
        round_id = self._rows[0].get(rules.round_id) if rules.round_id_from_variable else rules.round_id
        return Submission(
            Table(self._hub.tasks.column_types(rules.task_ids), self._rows, is_for_hub=True),
            f"{self._hub.admin.model_output_dir}/TEAM-MODEL/{round_id}-TEAM-MODEL",
            rules.file_format or self._hub.admin.file_format,
            self._notes.lines(self._forecasts),
        )

    def _read_places(self) -> Mapping[str, list[Place]]:
        if self._request.locations:
            return read_places(self._request.locations)
        for path in filter(Path.is_file, map(self._hub.folder.joinpath, _LOCATIONS_FILES)):
            try:
                return read_places(path)
            except UserError as error:  # The hubverse sets no form for this file, so the hub is not at fault.
                self._notes.add(f"regions must go by the hub's codes, since {error}")
        return {}

    def _check_task_ids(self, tasks: Sequence[ModelTask]) -> None:
        given = self._request.task_ids
        free = [task.free_ids - {self._round.rules.origin_id} for task in tasks]
        if strays := [name for name in given if not any(name in own for own in free)]:
            possible = ", ".join(sorted(set().union(*free))) or "nothing"
            raise UserError(f"--task-id cannot set {strays[0]!r}; for this target it can set: {possible}")
        columns = set.intersection(*free) - {*given, "location"}
        _check_labels(self._forecasts.values(), columns, [self._request.target or "", *given.values()])

    def _add_rows(self, task: ModelTask) -> list[Prediction]:
        """Returns the predictions that got rows."""
        outputs = chosen_outputs(task, samples=self._request.samples)
        predictions: list[Prediction] = []
        for series, name in self._targets.items():
            if name not in task.targets:
                continue
            try:
                own = self._matcher.predictions(task, task.targets[name], series, self._forecasts[series])
                if not outputs:
                    raise NotTaken(f"the hub takes only {listed(task.output_type)} (samples need --samples)")
                predictions += own
            except NotTaken as why:
                self._reasons[series] = str(why)
        _check_apart(predictions)
        # A file is of one round, and the rows of other required targets may come from another export.
        exempt = {self._round.rules.origin_id, self._round.rules.round_id, *task.key_ids}
        predictions = sampled = with_required(predictions, task, exempt, self._reasons)
        if "sample" in outputs:
            sampled = with_required(with_same_horizons(predictions, task), task, exempt, {})
            self._note_unsampled(predictions, sampled)
            if task.output_type["sample"].is_needed or len(outputs) == 1:
                predictions = sampled
        for output_type in outputs:
            if output_type == "sample":
                self._rows += sample_rows(task, sampled, self._sample_ids, self._notes)
            else:
                self._rows += summary_rows(task, output_type, predictions, self._notes)
        return predictions

    def _note_unsampled(self, predictions: Sequence[Prediction], sampled: Sequence[Prediction]) -> None:
        why, kept = "all samples must have the same horizons", _horizons(sampled)
        for series, horizons in _horizons(predictions).items():
            if series not in kept:
                self._reasons[series] = why
                self._notes.add(f"no samples, since {why}", series)
            elif lost := sorted(horizons - kept[series]):
                self._notes.add(f"no samples of horizon {listed(lost)}, since {why}", series)

    def _note_left_out(self, written: Sequence[Prediction]) -> None:
        taken = _horizons(written)
        for series in self._forecasts:
            if series not in taken:
                self._notes.add(f"left out, since {self._reasons[series]}", series)
            elif spare := sorted(self._matcher.offered[series] - taken[series]):
                self._notes.add(f"left out horizon {listed(spare)}, to keep to the hub's rules", series)

    def _note_lacks(self, tasks: Sequence[ModelTask]) -> None:
        if self._request.samples and not any(row["output_type"] == "sample" for row in self._rows):
            self._notes.add("no samples, since the hub sets no rules for samples of this target")
        written = {row.get("target") for row in self._rows}
        required = (name for task in tasks for name in task.choices("target").required)
        if lacking := [name for name in dict.fromkeys(required) if name not in written]:
            self._notes.add(f"the hub also requires the target {listed(lacking)}; add its rows to the file")


def _targets(hub: Hub, forecasts: Mapping[str, Json], template: str | None) -> dict[str, str]:
    """The name of each series' target."""
    known = dict.fromkeys(name for task in hub.tasks.model_tasks for name in task.targets)
    if template is None and len(known) == 1:
        return dict.fromkeys(forecasts, min(known))
    targets = {name: with_labels_filled(template or "", each, "--target") for name, each in forecasts.items()}
    if not known.keys() & targets.values():
        raise UserError(f"--target must be one of the hub's: {listed(known)}")
    return targets


def _check_labels(forecasts: Collection[Json], columns: Collection[str], templates: Collection[str]) -> None:
    """A label that the file does not show must not differ, or one disease could pass for another."""
    labels = [forecast.get("labels", {}) for forecast in forecasts]
    for field in sorted({field for own in labels for field in own}):
        values = sorted({own.get(field, "") for own in labels})
        is_column = field.casefold() in map(str.casefold, columns)
        if len(values) > 1 and not is_column and not any(f"{{{field}}}" in each for each in templates):
            raise UserError(
                f"the hub has no column for the label {field!r}; choose one value, as with "
                f"--label {field}={values[0]}, or put {{{field}}} in --target or --task-id"
            )


def _check_apart(predictions: Sequence[Prediction]) -> None:
    """Two series, such as Ohio and OH, must not fill the same task."""
    owners: dict[TaskValues, str] = {}
    for each in predictions:
        if (other := owners.setdefault(tuple(each.ids.values()), each.series)) != each.series:
            raise UserError(
                f"{other!r} and {each.series!r} are the same task in the hub; choose with --region"
            )


def _horizons(predictions: Sequence[Prediction]) -> dict[str, set[int]]:
    horizons = defaultdict(set)
    for each in predictions:
        horizons[each.series].add(each.horizon)
    return horizons
