"""The name by which the state, Kafka's keys and the operator know a series.

It is the region's name or, with --split-by, one such as `Alabama [age=0-4, disease=influenza]`.
"""

import re
from collections.abc import Sequence
from urllib.parse import quote, unquote

Labels = tuple[tuple[str, str], ...]
"""The fields named by --split-by with their values, sorted by field."""

_RESERVED = re.compile(r"[][,=%]")


def series_name(region: str, labels: Labels) -> str:
    """Within labels, the marks that hold the name together are percent-encoded, so it can be parsed again."""
    pairs = ("=".join(_RESERVED.sub(lambda mark: quote(mark[0]), text) for text in label) for label in labels)
    return f"{region} [{', '.join(pairs)}]" if labels else region


def parse_name(name: str, split_by: Sequence[str]) -> tuple[str, Labels]:
    """The region and the labels. A name that was not made with these fields is all region."""
    if not split_by:
        return name, ()
    region, _, rest = name.rpartition(" [")
    pairs = (pair.partition("=") for pair in rest.removesuffix("]").split(", "))
    labels = tuple((unquote(field), unquote(value)) for field, _, value in pairs)
    return (region, labels) if region and [field for field, _ in labels] == sorted(split_by) else (name, ())
