"""The files that a fit leaves."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import orjson

from filter_state.inference.bootstrap import Band
from streamer.support.errors import UserError
from streamer.support.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUMMARY_SCHEMA = 1


class Folder:
    """It is made at once, so that a bad path is known before a long fit."""

    def __init__(self, path: Path) -> None:
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise UserError(f"--out: cannot make the folder {path}: {error.strerror}") from None
        self._path = path
        self._written: list[str] = []

    def summary(self, fields: Mapping[str, Any]) -> None:
        """NaN becomes null."""
        style = orjson.OPT_INDENT_2 | orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE
        text = orjson.dumps({"schema": SUMMARY_SCHEMA, **fields}, option=style)
        self._file("summary.json").write_bytes(text)

    def table(self, name: str, columns: Mapping[str, Any]) -> None:
        with self._file(f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(columns)
            writer.writerows(zip(*(map(_cell, column) for column in columns.values()), strict=True))

    def figure(self, name: str, figure: "Figure") -> None:
        figure.savefig(self._file(f"{name}.png"))

    def announce(self) -> None:
        print(f"Wrote {', '.join(self._written)} in {printable(str(self._path))}.")

    def _file(self, name: str) -> Path:
        self._written.append(name)
        return self._path / name


def band_columns(bands: Mapping[str, Band]) -> dict[str, Any]:
    return {
        f"{name}_{part}": values for name, band in bands.items() for part, values in band._asdict().items()
    }


def _cell(value: object) -> object:
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else f"{value:.10g}"
    return value
