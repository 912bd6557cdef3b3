"""Which series a command that shows results is about."""

from pathlib import Path

from streamer.cli.table import warn_of_faults
from streamer.support.errors import UserError
from streamer.viewing.reader import Reader


def chosen_series(reader: Reader, regions: list[str] | None, state: Path) -> tuple[list[str], dict[str, str]]:
    """The names of the series of these `regions`, or of all; and why any of them is set aside."""
    found = {name for typed in regions or () for name in reader.find_all(typed)}
    names = sorted(found or reader.fingerprints())
    faults = {name: why for name, why in reader.faults().items() if not regions or name in found}
    warn_of_faults(faults)
    if not names:
        raise UserError(f"the state in {state} holds no results yet")
    if not (names := reader.intact(names)):
        raise UserError("the results that were asked for are damaged")
    return names, faults
