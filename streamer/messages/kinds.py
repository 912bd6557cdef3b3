"""The kinds of result. Output files, topics, the store's tables and revisions all follow this table.

A new kind needs its name and a row here, a list in `Update`, and a migration that adds its table.
"""

from typing import Literal, NamedTuple

KindName = Literal["estimate", "forecast", "smoothed"]


class ResultKind(NamedTuple):
    name: KindName
    """In a withdrawal, and in a record's header."""
    stream: str
    """Its file is STREAM.jsonl, and its topic PREFIX.STREAM."""
    table: str
    """Its table in the store, and its list in an `Update`."""
    needs_topic: bool = False
    """Whether the daemon refuses to run without its topic. Only the first release's kinds are so, since an
    older deployment may have no right to create further topics."""


ESTIMATE = ResultKind("estimate", "rt", "estimates", needs_topic=True)
"""One stands for each day of a series."""
FORECAST = ResultKind("forecast", "forecast", "forecasts", needs_topic=True)
LATEST_ONLY = (FORECAST, ResultKind("smoothed", "smoothed", "smoothed"))
"""Of each of these, only a series' last message stands."""
RESULT_KINDS = (ESTIMATE, *LATEST_ONLY)
"""What a series publishes by itself."""
POOLED = ResultKind(FORECAST.name, "pooled", "pooled")
"""From a later stage, which counts its own revisions and makes its own file or topic. The withdrawal of a
forecast covers what was pooled from it."""
ALL_KINDS = (*RESULT_KINDS, POOLED)

WITHDRAWN, REJECTED = "withdrawn", "rejected"
RESULT_STREAMS = (*(kind.stream for kind in RESULT_KINDS), WITHDRAWN)
