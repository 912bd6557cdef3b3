"""A model task's rows: which output types it gets, and their ids and values."""

from collections.abc import Iterator, Sequence
from itertools import islice

from streamer.support.errors import UserError
from streamer.support.text import listed
from streamer.viewing.hubs import output_row
from streamer.viewing.reader import Json
from streamer.viewing.submission.config import Bounds, ModelTask, Output
from streamer.viewing.submission.notes import Notes
from streamer.viewing.submission.predictions import Prediction

_Numbers = dict[float | None, float]
"""One prediction's values in the feed's unit, by their output_type_id."""


def chosen_outputs(task: ModelTask, *, samples: bool) -> list[str]:
    """Quantiles or else point forecasts, whatever the hub requires, and samples if they are asked for."""
    possible = {"quantile", "mean", "median", *(["sample"] if task.sample_rules else [])}
    required = [name for name, output in task.output_type.items() if output.is_needed]
    if lacking := [name for name in required if name not in possible]:
        raise UserError(f"the hub requires the output type {listed(lacking)}, in a form that is not forecast")
    wanted = {"quantile"} if "quantile" in task.output_type else {"mean", "median"}
    wanted.update(required, ["sample"] if samples else [])
    return [name for name in task.output_type if name in wanted & possible]


def summary_rows(
    task: ModelTask, output_type: str, predictions: Sequence[Prediction], notes: Notes
) -> Iterator[Json]:
    """Of quantiles, means or medians."""
    output = task.output_type[output_type]
    for each in predictions:
        numbers: _Numbers
        if output_type == "quantile":
            numbers = {level: each.quantile(level) for level in _levels(output, each.levels, notes)}
        else:
            numbers = {None: each.period["mean"] if output_type == "mean" else each.quantile(0.5)}
        yield from _rows(each, output_type, numbers, output.value, notes)


def sample_rows(
    task: ModelTask, predictions: Sequence[Prediction], unused_ids: Iterator[int], notes: Notes
) -> Iterator[Json]:
    """Their ids are drawn from `unused_ids`, since no two samples of one file may share an id."""
    if not (predictions and (rules := task.sample_rules)):
        return
    held = min(len(each.period.get("samples", ())) for each in predictions)
    if held < (fewest := max(rules.min_samples_per_task, 1)):
        raise UserError(
            f"the hub needs {fewest} sample paths, and the forecasts hold {held}; "
            f"run with --forecast-samples {fewest}"
        )
    count = min(held, rules.max_samples_per_task or held)
    compounds = dict.fromkeys(each.values(task.compound_ids) for each in predictions)
    ids = {compound: list(islice(unused_ids, count)) for compound in compounds}
    if len(str(last := max(map(max, ids.values())))) > rules.max_length:
        raise UserError(f"the hub's sample ids are too short to number {last:,} paths")
    if len({(each.values(task.compound_ids), each.series) for each in predictions}) > len(ids):
        notes.add("the hub wants samples that span several series; their paths are independent")
    for each in predictions:
        paths, own_ids = each.period["samples"], ids[each.values(task.compound_ids)]
        # Taken at even steps through all the paths, since neighbours may share their parameters.
        numbers: _Numbers = {own_ids[n]: paths[n * len(paths) // count] for n in range(count)}
        yield from _rows(each, "sample", numbers, task.output_type["sample"].value, notes)


def _levels(output: Output, ours: Sequence[float], notes: Notes) -> list[float]:
    """The hub's quantile levels, but for those in the far tails, of which a forecast says nothing."""
    theirs = sorted({float(level) for level in output.output_type_id.allowed})
    if beyond := [level for level in theirs if not ours[0] <= level <= ours[-1]]:
        which = f"quantile levels {listed(beyond)}, which are beyond the forecasts' {ours[0]} to {ours[-1]}"
        if any(float(level) in beyond for level in output.output_type_id.required):
            raise UserError(f"the hub asks for the {which}")
        notes.add(f"left out the optional {which}")
    levels = [level for level in theirs if level not in beyond]
    if between := [level for level in levels if level not in ours]:
        notes.add(f"the quantile levels {listed(between, 10)} are interpolated")
    return levels


def _rows(
    prediction: Prediction, output_type: str, numbers: _Numbers, bounds: Bounds, notes: Notes
) -> Iterator[Json]:
    """Each number becomes the nearest value that the hub takes."""
    # A tail may be cut to the bounds. Cutting the bulk would hide a feed that is in another unit.
    if (median := prediction.quantile(0.5) * prediction.factor) > bounds.maximum:
        raise UserError(
            f"the median of {prediction.series!r} is {median:g}, over the hub's maximum of "
            f"{bounds.maximum:g}; is the feed in the target's unit?"
        )
    for output_type_id, number in numbers.items():
        scaled = number * prediction.factor
        if (value := max(min(scaled, bounds.maximum, prediction.population - 1), bounds.minimum)) != scaled:
            notes.add("values were cut to the hub's bounds or the population", prediction.series)
        # Without the rounding to 12 digits, a hundredth of 7 is 0.07000000000000001.
        value = round(value) if bounds.type == "integer" else float(f"{value:.12g}")
        yield output_row(prediction.ids, output_type, output_type_id, value)
