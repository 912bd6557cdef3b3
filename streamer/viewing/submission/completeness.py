"""A hub takes some predictions only together with others, and refuses a whole file in which one is alone."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence

from streamer.support.text import listed
from streamer.viewing.submission.config import ModelTask
from streamer.viewing.submission.predictions import Prediction, TaskValues


def with_required(
    predictions: list[Prediction], task: ModelTask, exempt: Collection[str | None], reasons: dict[str, str]
) -> list[Prediction]:
    """Those that come with every required value of each task id, apart from the `exempt` ones.

    If horizons 0 and 1 are required, a location that has only horizon 0 loses that too. `reasons` gains why a
    series lost predictions.
    """
    # The date follows from the horizon, so it neither is required by itself nor sets tasks apart.
    derived = task.end_id if task.choices("horizon").allowed else None
    for task_id, choices in task.task_ids.items():
        if task_id in (*exempt, derived) or not choices.required:
            continue
        others = task.task_ids.keys() - {task_id, derived}
        held = defaultdict(set)
        for each in predictions:
            held[each.values(others)].add(each.ids[task_id])
        kept = []
        for each in predictions:
            if lacking := [value for value in choices.required if value not in held[each.values(others)]]:
                reasons[each.series] = f"the hub also requires {task_id} {listed(lacking, 10)}"
            else:
                kept.append(each)
        if len(kept) < len(predictions):
            return with_required(kept, task, exempt, reasons)  # What was dropped may have been required too.
    return predictions


def with_same_horizons(predictions: Sequence[Prediction], task: ModelTask) -> list[Prediction]:
    """Those that can be sampled. A hub wants the same horizons in every sample, so a series that is behind
    either shortens all the others or is left out, whichever keeps more predictions.

    The `shape` of a sample is the set of tasks that it spans, which is usually just its horizons.
    """
    compound, spanned = task.compound_ids, task.task_ids.keys() - task.compound_ids
    held = defaultdict(set)
    for each in predictions:
        held[each.values(compound)].add(each.values(spanned))
    if not (shapes := Counter(map(frozenset, held.values()))):
        return []

    def kept_with(shape: frozenset[TaskValues]) -> int:
        return len(shape) * sum(count for other, count in shapes.items() if shape <= other)

    best = max([*shapes, frozenset.intersection(*shapes)], key=lambda shape: (kept_with(shape), len(shape)))
    whole = (each for each in predictions if best <= held[each.values(compound)])
    return [each for each in whole if each.values(spanned) in best]
