"""What a column's cells mean. Each distinct text is parsed and checked once."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from streamer.feeds.cells.gathering import Column
from streamer.feeds.parsing.table import UNKNOWN, Integers, Mask
from streamer.support.errors import explain

_adapter = cache(TypeAdapter[Any])


@dataclass(frozen=True)
class Parsed(Column):
    """A column with the meaning of each of its texts: a date, a number or a name; None if the text says that
    it is unknown; or the ValueError that says why it cannot be read."""

    meanings: list[Any]

    def rows(self, test: Callable[[Any], object]) -> Mask:
        return np.array([bool(test(meaning)) for meaning in self.meanings])[self.codes]

    def rows_with(self, error: type[ValueError] = ValueError) -> Mask:
        return self.rows(lambda meaning: isinstance(meaning, error))

    def at(self, row: Any) -> Any:
        return self.meanings[self.codes[row]]

    def only(self, rows: Mask) -> "Parsed":
        """With the other rows unknown."""
        return Parsed([*self.texts, ""], np.where(rows, self.codes, len(self.texts)), [*self.meanings, None])

    def as_array(self) -> Integers:
        """A number for each row; a date's is its ordinal."""
        known = (UNKNOWN if each is None or isinstance(each, ValueError) else each for each in self.meanings)
        numbers = np.array([each.toordinal() if isinstance(each, dt.date) else each for each in known])
        is_small = numbers.dtype.kind != "f" and numbers.max() < 2**31
        return (numbers.astype(np.int32) if is_small else numbers)[self.codes]


def parse(column: Column, kind: Any, read: Callable[[str], Any]) -> Parsed:
    """`read` gives a text's meaning or raises a ValueError. `kind` is the pydantic type that checks it."""
    meanings, check = [], _adapter(kind).validator.validate_python
    for text in column.texts:
        try:
            meanings.append(None if (meaning := read(text)) is None else check(meaning))
        except ValidationError as error:
            meanings.append(ValueError(explain(error).removeprefix("message: ")))
        except ValueError as error:
            meanings.append(error.with_traceback(None))
    return Parsed(column.texts, column.codes, meanings)
