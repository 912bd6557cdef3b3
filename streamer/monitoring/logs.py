"""Logs on standard error, one line a record, as text or JSON. Each `extra` becomes a field."""

import datetime as dt
import json
import logging
import sys

from streamer.settings.serving import ServingSettings
from streamer.support.text import printable

# The attributes of a record that are no `extra`. uvicorn adds "color_message".
_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}


def start_logging(settings: ServingSettings, *, timestamps: bool = False) -> None:
    handler = _StandardError()
    handler.setFormatter(_Json() if settings.log_format == "json" else _Text(timestamps=timestamps))
    level = logging.getLevelNamesMapping()[settings.log_level.upper()]
    # Libraries log only warnings and errors, whatever the level.
    logging.basicConfig(level=max(level, logging.WARNING), handlers=[handler], force=True)
    logging.getLogger("streamer").setLevel(level)
    logging.captureWarnings(True)


class _StandardError(logging.Handler):
    """Looks the stream up each time, because a progress bar replaces it while it is shown."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            sys.stderr.write(self.format(record) + "\n")
        except Exception:
            self.handleError(record)


class _Text(logging.Formatter):
    def __init__(self, *, timestamps: bool) -> None:
        super().__init__()
        self._timestamps = timestamps

    def format(self, record: logging.LogRecord) -> str:
        words = [_time(record), record.levelname] if self._timestamps else []
        words += [record.getMessage(), *(f"{name}={value!r}" for name, value in _fields(record).items())]
        traceback = self.formatException(record.exc_info).splitlines() if record.exc_info else []
        return "\n    ".join(map(printable, [" ".join(words), *traceback]))


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": _time(record),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        fields = {name: value for name, value in _fields(record).items() if name not in entry}
        return json.dumps(entry | fields, default=str)


def _time(record: logging.LogRecord) -> str:
    moment = dt.datetime.fromtimestamp(record.created, dt.UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _fields(record: logging.LogRecord) -> dict[str, object]:
    return {name: value for name, value in vars(record).items() if name not in _STANDARD}
