"""Whether a feed is in a target's unit. A hub states that only in free text, so it is guessed from words."""

import re

from streamer.viewing.submission.config import ModelTask, NotTaken, Target

_UNITS = {
    "percent": (r"percent|\bpct\b|%", {"percent"}),
    "proportion": (r"proportion|fraction", {"percent"}),
    "rate": (r"(\bper|/) ?(\d|million|thousand|hundred|capita)", {"rate", "level"}),
    "count": (r"\bcounts?\b", {"count", "level"}),
}
"""The words that mean each unit, tried in this order, and the measures of the feeds that can fill it."""


def unit_factor(task: ModelTask, target: Target, measure: str) -> float:
    """What turns a feed's values into the target's. Raises NotTaken if nothing does."""
    if re.search(r"(?<![a-z])cum(ulative)?(?![a-z])", target.target_id.lower()):
        raise NotTaken(f"{target.target_id!r} is cumulative, and the forecasts are of each period by itself")
    unit = _unit(task, target)
    if unit and measure not in _UNITS[unit][1]:
        raise NotTaken(f"{target.target_id!r} is a {unit}, but the feed's measure is {measure}")
    return 0.01 if unit == "proportion" else 1


def _unit(task: ModelTask, target: Target) -> str | None:
    """None if nothing shows it. Any feed may then fill the target."""
    # The values of the other output types, pmf and cdf, are probabilities, and so always have a maximum of 1.
    outputs = map(task.output_type.get, ("quantile", "sample", "mean", "median"))
    if any(output and output.value.maximum == 1 for output in outputs):
        return "proportion"
    text = target.target_units.lower()
    return next((unit for unit, (words, _) in _UNITS.items() if re.search(words, text)), None)
