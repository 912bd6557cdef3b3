"""The parts of a hub's tasks.json and admin.json that decide what a file may hold."""

import datetime as dt
import json
import math
import re
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from streamer.support.decoding import decode
from streamer.support.errors import UserError, explain
from streamer.viewing.exports import Date, Int32

IdValue = str | int | float
"""A value of a task id, or an output type's id."""

_TYPES: dict[str, type] = {"character": str, "double": float, "integer": Int32}


class NotTaken(Exception):
    """Why a model task takes nothing of a series. The other series go on."""


class _Part(BaseModel):
    """Of a configuration file. Its fields are named as in the hubverse's schema, and a null is as absent."""

    model_config = ConfigDict(protected_namespaces=(), defer_build=True)  # Most commands read no hub.

    @model_validator(mode="before")
    @classmethod
    def _without_nulls(cls, part: Any) -> Any:
        is_object = isinstance(part, dict)
        return {key: value for key, value in part.items() if value is not None} if is_object else part


class Choices(_Part):
    """The values that one column may have. A file must hold all the required ones."""

    required: list[IdValue] = []
    optional: list[IdValue] = []

    @cached_property
    def allowed(self) -> list[IdValue]:
        """Empty if the column does not apply. Among other values, NA is one too: it is Namibia's code."""
        values = self.required + self.optional
        return [] if values == ["NA"] else values

    def find(self, *spellings: str) -> IdValue | None:
        """The allowed value of the first spelling that has one, if need be in another case."""
        for text in spellings:
            alike = [value for value in self.allowed if str(value).casefold() == text.casefold()]
            if text in alike or len(alike) == 1:
                return text if text in alike else alike[0]
        return None

    def dates(self) -> list[dt.date]:
        try:
            return [dt.date.fromisoformat(str(value)) for value in self.allowed]
        except ValueError:
            raise UserError(f"the hub has dates that are not YYYY-MM-DD, among {self.allowed[:3]}") from None


class Bounds(_Part):
    type: str = "double"
    minimum: float = -math.inf
    maximum: float = math.inf


class SampleRules(_Part):
    type: str = "integer"
    max_length: float = math.inf
    min_samples_per_task: int = Field(1, ge=0)
    max_samples_per_task: int | None = Field(None, ge=1)
    compound_taskid_set: list[str] | None = None
    is_required: bool = False


class Output(_Part):
    output_type_id: Choices = Choices()
    output_type_id_params: SampleRules | None = None
    is_required: bool | None = None
    value: Bounds = Bounds()

    @property
    def is_needed(self) -> bool:
        """Before version 4 of the schema, an output type did not say so itself."""
        if self.is_required is not None:
            return self.is_required
        rules = self.output_type_id_params
        return rules.is_required if rules else bool(self.output_type_id.required)


class Target(_Part):
    target_id: str
    target_keys: dict[str, IdValue] = {}
    target_units: str = ""
    is_step_ahead: bool = True
    time_unit: str = "week"


class ModelTask(_Part):
    task_ids: dict[str, Choices]
    output_type: dict[str, Output]
    target_metadata: list[Target] = []

    @cached_property
    def targets(self) -> dict[str, Target]:
        """By each name that --target may give: their ids, and their values in the column `target`."""
        described = {each.target_id: each for each in self.target_metadata}
        by_value = {each.target_keys.get("target"): each for each in self.target_metadata}
        for value in self.choices("target").allowed:
            target = by_value.get(value) or described.get(str(value)) or Target(target_id=str(value))
            keys = target.target_keys | {"target": value}
            described[str(value)] = target.model_copy(update={"target_keys": keys})
        return described

    @cached_property
    def end_id(self) -> str | None:
        """The task id that holds the last day of the period that is forecast."""
        return next((name for name in ("target_end_date", "target_date") if self.choices(name).allowed), None)

    @cached_property
    def key_ids(self) -> set[str]:
        """The task ids that say which target is meant."""
        return {name for target in self.targets.values() for name in target.target_keys}

    @cached_property
    def free_ids(self) -> set[str]:
        """The task ids that apply, and follow from neither the target nor the period."""
        applying = {name for name, choices in self.task_ids.items() if choices.allowed}
        return applying - {"horizon", self.end_id, *self.key_ids}

    @cached_property
    def sample_rules(self) -> SampleRules | None:
        """None if it takes no samples, or is from before version 3 of the schema, which brought the rules."""
        return self.output_type.get("sample", Output()).output_type_id_params

    @cached_property
    def compound_ids(self) -> set[str]:
        """The task ids that are the same in all the rows of one sample. We never count those of time among
        them, since a hub that takes a sample of each period also takes a whole path."""
        named = self.sample_rules.compound_taskid_set if self.sample_rules else None
        return set(self.task_ids if named is None else named) - {"horizon", self.end_id}

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        ids = self.output_type.get("quantile", Output()).output_type_id
        if not all(0 <= float(level) <= 1 for level in ids.required + ids.optional):
            raise ValueError("quantile levels must be between 0 and 1")
        return self

    def choices(self, task_id: str | None) -> Choices:
        return self.task_ids.get(task_id or "") or Choices()


class Round(_Part):
    round_id: str
    round_id_from_variable: bool = False
    model_tasks: list[ModelTask]
    file_format: list[str] | None = None

    @cached_property
    def task_ids(self) -> list[str]:
        return list(dict.fromkeys(name for task in self.model_tasks for name in task.task_ids))

    @cached_property
    def origin_id(self) -> str | None:
        """The task id that holds the date from which horizons are counted."""
        names = ("origin_date", "reference_date", self.round_id, "forecast_date", "nowcast_date")
        return next((name for name in names if name in self.task_ids), None)

    def dates(self, task: ModelTask) -> list[dt.date]:
        """The origins for which the task is asked. With no task id for them, the round's name is one."""
        return (task.choices(self.origin_id) if self.origin_id else Choices(required=[self.round_id])).dates()


class Tasks(_Part):
    rounds: list[Round]
    output_type_id_datatype: str = "auto"

    @cached_property
    def model_tasks(self) -> list[ModelTask]:
        return [task for each in self.rounds for task in each.model_tasks]

    def column_types(self, task_ids: Iterable[str]) -> dict[str, type]:
        """A hub reads all its files as one table, so a column's type must hold the values of every round."""
        outputs = [output for task in self.model_tasks for output in task.output_type.values()]
        ids = [_type_of(value) for output in outputs for value in output.output_type_id.allowed]
        ids += [_TYPES.get(rules.type, str) for each in outputs if (rules := each.output_type_id_params)]
        columns = {
            name: _common(
                _type_of(value) for task in self.model_tasks for value in task.choices(name).allowed
            )
            for name in task_ids
        }
        return columns | {
            "output_type": str,
            "output_type_id": _TYPES.get(self.output_type_id_datatype) or _common(ids),
            "value": _common(_TYPES.get(output.value.type, str) for output in outputs),
        }


class Admin(_Part):
    file_format: list[str] = []
    model_output_dir: str = "model-output"


class Hub(NamedTuple):
    folder: Path
    tasks: Tasks
    admin: Admin


def read_hub(folder: Path) -> Hub:
    tasks, admin = folder / "hub-config" / "tasks.json", folder / "hub-config" / "admin.json"
    if not tasks.is_file():
        raise UserError(f"--hub must be the top folder of a hub's clone, but there is no {tasks}")
    return Hub(folder, _read(tasks, Tasks), _read(admin, Admin) if admin.is_file() else Admin())


_Config = TypeVar("_Config", bound=_Part)


def _read(path: Path, kind: type[_Config]) -> _Config:
    try:
        return kind.model_validate(json.loads(decode(path.read_bytes())))
    except ValidationError as error:
        raise UserError(f"cannot read {path}: {explain(error)}") from None
    except (OSError, ValueError) as error:
        raise UserError(f"cannot read {path}: {error}") from None


def _type_of(value: IdValue) -> type:
    if isinstance(value, str):
        return Date if re.fullmatch(r"\d{4}-\d\d-\d\d", value) else str
    return Int32 if isinstance(value, int) else float


def _common(types: Iterable[type]) -> type:
    """The narrowest type that holds them all."""
    distinct = set(types)
    return distinct.pop() if len(distinct) == 1 else float if distinct == {Int32, float} else str
