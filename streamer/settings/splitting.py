"""Which fields make series of their own, and what each measures. Both reading and estimation need to know."""

import json
import re
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field
from pydantic_settings import NoDecode

from filter_state.data.measures import Measure
from streamer.messages.reports import REPORT_FIELDS, VALUE_FIELDS


def _as_texts(values: object) -> list[str]:
    """One value needs no list, and an environment variable may hold a list as JSON."""
    if isinstance(values, str) and re.match(r'\[\s*["\]\d-]', values):
        values = json.loads(values)
    return [str(value) for value in (values if isinstance(values, list | tuple) else [values])]


def _label_fields(values: list[str]) -> list[str]:
    fields = sorted({field.strip() for value in values for field in value.split(",")})
    if any(not field or field.lower() in {*REPORT_FIELDS} - {*VALUE_FIELDS} for field in fields):
        raise ValueError("must name fields other than a report's own, as in disease,age")
    return fields


Texts = Annotated[list[str], NoDecode, BeforeValidator(_as_texts)]
"""A setting that may be repeated."""


class MeasureSetting(BaseModel):
    measure: Measure = Field(
        Measure.COUNT, description="What the numbers are: a count, a rate, a percent (0 to 100) or a level."
    )


class SplittingSettings(MeasureSetting):
    split_by: Annotated[Texts, AfterValidator(_label_fields)] = Field(
        [], description="Fields or columns, as FIELD[,FIELD], each of whose values is a series of its own."
    )

    def measure_of(self, series: str) -> Measure:
        """`EstimationSettings` overrides this and `measures`, since a region may have its own measure."""
        return self.measure

    def measures(self) -> set[Measure]:
        """Every measure that some series may have."""
        return {self.measure}

    @property
    def takes_counts(self) -> bool:
        return Measure.COUNT in self.measures()

    @property
    def takes_values(self) -> bool:
        return self.measures() != {Measure.COUNT}
