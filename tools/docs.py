"""Writes the parts of docs/ that come from the code: the JSON Schemas and the tables of settings."""

import json
from pathlib import Path

from pydantic import TypeAdapter
from pydantic.fields import FieldInfo

from streamer.cli.flags import GROUPS, has_flag
from streamer.messages.pooled import Pooled
from streamer.messages.reports import Rejected, Report
from streamer.messages.results import Estimate, Forecast, Withdrawn
from streamer.messages.smoothed import Smoothed
from streamer.settings import Settings

DOCS = Path(__file__).resolve().parent.parent / "docs"
MARK = "<!-- `make docs` writes everything below. -->"


def generated() -> dict[Path, str]:
    """What each file should hold."""
    messages = {
        "report": Report,
        "estimate": Estimate,
        "forecast": Forecast,
        "smoothed": Smoothed,
        "pooled": Pooled,
        "withdrawn": Withdrawn,
        "rejected": Rejected,
    }
    files = {DOCS / "schemas" / f"{name}.json": _schema(message) for name, message in messages.items()}
    prose = (DOCS / "settings.md").read_text(encoding="utf-8").partition(MARK)[0]
    return files | {DOCS / "settings.md": f"{prose}{MARK}\n{_tables()}"}


def _schema(message: type) -> str:
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **TypeAdapter(message).json_schema()}
    return json.dumps(schema, indent=2) + "\n"


def _tables() -> str:
    lines, unlisted = [], dict(Settings.model_fields)
    for title, group in GROUPS.items():
        lines += ["", f"### {title}", "", "| key | default | meaning |", "| --- | --- | --- |"]
        lines += [_row(name, unlisted.pop(name)) for name in group.model_fields if name in unlisted]
    return "\n".join(lines) + "\n"


def _row(name: str, field: FieldInfo) -> str:
    shown = isinstance(field.default, str | int | float | Path)
    default = f"`{json.dumps(field.default, default=str)}`" if shown else ""
    meaning = (field.description or "").replace("|", r"\|") + ("" if has_flag(name) else " No flag.")
    return f"| `{name}` | {default} | {meaning} |"


if __name__ == "__main__":
    for path, text in generated().items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")
