"""Runs the daemon on a table, and gathers what it stored."""

import logging
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from tqdm import tqdm

from streamer.feeds import Refusal
from streamer.feeds.formats.grid import cell_text
from streamer.monitoring.monitor import Monitor
from streamer.notebook.inputs import as_table, columns_of, implied_settings, is_collection, write_rows
from streamer.notebook.result import Estimated
from streamer.notebook.wording import as_keywords, in_keywords
from streamer.settings import Settings
from streamer.settings.by_series import EstimationSettings
from streamer.settings.reading import ReadingSettings
from streamer.state.store import open_store
from streamer.support.errors import UserError, explain
from streamer.transports.embedded import Embedded, Tally
from streamer.viewing.reader import open_reader

_KNOWN = ReadingSettings.model_fields.keys() | EstimationSettings.model_fields.keys() | {"pool"}
_QUIET_SECONDS, _REDRAW_SECONDS = 1.0, 0.25
_CALLER = 3  # The stack level of the user's own line, at which warnings are reported.


def estimate(data: Any, given: dict[str, Any]) -> Estimated:
    if unknown := given.keys() - _KNOWN:
        raise ValueError(f"{', '.join(sorted(unknown))}: not a setting of reading or estimation")
    table, given = as_table(data), _as_in_toml(given)
    columns = columns_of(table)
    with tempfile.TemporaryDirectory(prefix="rtstream-") as scratch:
        feed, state, out = (Path(scratch, name) for name in ("data", "state", "out"))
        write_rows(feed, columns)

        def in_python(message: str) -> str:
            return in_keywords(message.replace(str(feed), feed.name))

        try:
            implied = implied_settings(data, columns, Settings.model_validate(given))
            settings = Settings.model_validate(given | implied | {"state": state, "out": out})
            doubts = [*settings.doubts(), *_run(feed, settings)]
            with open_reader(state) as reader:
                for name, why in reader.faults().items():
                    doubts.append(f"{name!r} could not be computed in full: {why}")
                if not reader.fingerprints():
                    raise UserError("; ".join(["nothing could be estimated", *doubts]))
                if settings.pool and (alone := sum(not reader.informed(name) for name in reader.regions())):
                    doubts.append(f"{alone:,} series could not be pooled, for want of peers or history")
                result = Estimated(reader, table, settings.pool)
        except ValidationError as error:
            raise ValueError(in_python(explain(error).removeprefix("message: "))) from None
        except UserError as error:
            remedy = as_keywords(error.remedy) if isinstance(error, Refusal) else ""
            advice = remedy and f"\nThese arguments read it; check that each is true of the data: {remedy}"
            raise ValueError(in_python(str(error) + getattr(error, "caution", "")) + advice) from None
    for doubt in doubts:
        warnings.warn(in_python(doubt), stacklevel=_CALLER)
    return result


def _as_in_toml(given: dict[str, Any]) -> dict[str, Any]:
    """In Python, a region or a column may be named by a number, and `where` may be a dict."""
    names = {key: value for key, value in given.items() if key == "region" or key.endswith("_column")}
    given = given | {key: cell_text(value) for key, value in names.items() if value is not None}
    if isinstance(where := given.get("where"), Mapping):
        allowed = {name: each if is_collection(each) else [each] for name, each in where.items()}
        given["where"] = [f"{name}={cell_text(value)}" for name in allowed for value in allowed[name]]
    return given


def _run(feed: Path, settings: Settings) -> list[str]:
    """Returns the doubts about the data."""
    doubts: list[str] = []

    def tell(level: int, text: str) -> None:
        if level >= logging.WARNING:
            doubts.append(text)

    with open_store(settings.state) as store, _progress_bar() as on_commit:
        daemon = Embedded(settings, store, Monitor(settings), threading.Event(), on_commit)
        tally = daemon.run(feed, tell=tell)
    if first := tally.first_rejected:
        row = first.payload or first.source
        doubts.append(f"{tally.rejected:,} of the rows were rejected; the first, {row}: {first.reason}")
    return doubts


@contextmanager
def _progress_bar() -> Iterator[Callable[[Tally], None]]:
    """Yields what to call at each commit. A thread redraws the bar, so its clock runs between commits."""
    done, latest = threading.Event(), [0.0]

    def show() -> None:
        layout = "Estimating {percentage:3.0f}%|{bar}| {elapsed}"
        with tqdm(total=1, delay=_QUIET_SECONDS, miniters=0, bar_format=layout) as bar:
            while not done.wait(_REDRAW_SECONDS):
                bar.update(latest[0] - bar.n)
            bar.update(latest[0] - bar.n)

    def note(tally: Tally) -> None:
        latest[0] = min(tally.progress or 0, 1)

    thread = threading.Thread(target=show, name="progress")
    thread.start()
    try:
        yield note
    finally:
        done.set()
        thread.join()
