"""The rtstream daemon. Its interface is the command line, the messages and `estimate`, not its modules."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from streamer.notebook.result import Estimated

__all__ = ["estimate"]


def estimate(data: Any, **settings: Any) -> "Estimated":
    """Rt, nowcasts and forecasts from a pandas or polars frame, a Series by date, or a dict of columns.

    The columns are `date`, `cases` and any other fields of a report, and the settings are named as in TOML.
    The result has the tables `estimates`, `smoothed` and `forecasts`, and `plot()`. With `pool=True` it also
    has `pooled`: forecasts that have learnt from the other regions and signals.
    """
    from streamer.notebook import running  # It loads the whole daemon.

    return running.estimate(data, settings)
