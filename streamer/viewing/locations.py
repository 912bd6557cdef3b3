"""A hub's locations file: each place's code, other names and population."""

import csv
import io
import math
from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from streamer.support.decoding import decode
from streamer.support.errors import UserError
from streamer.support.text import listed

_CODE_COLUMNS = ("location", "iso2_code")
_NAME_COLUMNS = ("location_name", "abbreviation")


class Place(NamedTuple):
    names: tuple[str, ...]
    """Its code comes first."""
    population: float
    """Infinite if it is unknown."""


def read_hub_table(path: Path) -> list[dict[str, str]]:
    """The rows of a CSV file. A cell that a row lacks is empty."""
    try:
        text = decode(path.read_bytes())
        delimiter = max(",;\t", key=text.partition("\n")[0].count)
        reader = csv.DictReader(io.StringIO(text, newline=""), restval="", delimiter=delimiter)
        return [{_column(name): cell.strip() for name, cell in row.items() if name} for row in reader]
    except (OSError, ValueError, csv.Error) as error:
        raise UserError(f"cannot read {path}: {error}") from None


def read_places(path: Path) -> dict[str, list[Place]]:
    """By each of their names, abbreviations and codes, casefolded."""
    rows = read_hub_table(path)
    code = next((name for name in _CODE_COLUMNS if rows and name in rows[0]), None)
    if code is None:
        raise UserError(f"{path} has no locations under a column named {' or '.join(_CODE_COLUMNS)}")
    places: dict[str, list[Place]] = {}
    for row in rows:
        names = tuple(filter(None, map(row.get, (code, *_NAME_COLUMNS)))) if row[code] else ()
        for name in set(map(str.casefold, names)):
            places.setdefault(name, []).append(Place(names, _population(row.get("population", ""))))
    return places


def read_codes(path: Path, regions: Collection[str]) -> dict[str, str]:
    """Each region's code. Raises UserError unless each has one of its own."""
    known = {name: {place.names[0] for place in places} for name, places in read_places(path).items()}
    if unclear := sorted(region for region in regions if len(known.get(region.casefold(), ())) != 1):
        remedy = "mend it, or choose the others with --region"
        raise UserError(f"{path} has no code, or several, for {listed(unclear, 3)}; {remedy}")
    codes = {region: min(known[region.casefold()]) for region in regions}
    uses = Counter(codes.values())
    if twins := sorted(region for region in codes if uses[codes[region]] > 1):
        raise UserError(f"{listed(twins)} share codes in {path}; choose with --region")
    return codes


def _column(heading: str) -> str:
    return "_".join(heading.lower().split())


def _population(text: str) -> float:
    try:
        return float(text) if float(text) >= 1 else math.inf
    except ValueError:
        return math.inf
