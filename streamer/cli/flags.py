"""Flags are made from the fields of `Settings`, so that each setting is described once.

@with_settings("state", ReadingSettings)
def command(file: Path, *, settings: Settings) -> None: ...
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from fnmatch import fnmatch
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

import typer
from pydantic import BaseModel

from streamer.settings import Settings, load_settings
from streamer.settings.by_series import EstimationSettings
from streamer.settings.estimation import RegionSettings
from streamer.settings.kafka import KafkaSettings
from streamer.settings.pooling import PoolingSettings
from streamer.settings.reading import ReadingSettings
from streamer.settings.serving import ServingSettings

Command = Callable[..., None]

# A setting belongs to the first group that has it.
GROUPS: dict[str, type[BaseModel]] = {
    "Estimation, which a region can have its own values of": RegionSettings,
    "Regions and cores": EstimationSettings,
    "Pooling": PoolingSettings,
    "Reading files": ReadingSettings,
    "Serving and logs": ServingSettings,
    "Kafka": KafkaSettings,
    "Folders": Settings,
}
# What --help calls a value, unless it is one of a few choices or a whole number.
_VALUES = {
    "MEAN,SD": ("generation_interval", "infection_to_report"),
    "DAYS": ("horizon", "*_days"),
    "SECONDS": ("*_seconds",),
    "COLUMN": ("*_column",),
    "FILE": ("*_file",),
    "FOLDER": ("state", "out"),
    "HOST:PORT": ("http", "kafka"),
    "count|rate|percent|level": ("measure",),
    "KxM": ("particles",),
    "SHARES": ("reporting_delays",),
    "FIELD[,FIELD]": ("split_by",),
    "COLUMN=VALUE": ("where",),
    "FORMAT": ("date_format",),
    "MARKER": ("suppressed",),
    "YEAR": ("year",),
    "N": ("population",),
}
_CONFIG = typer.Option(envvar="RTSTREAM_CONFIG", metavar="FILE.toml", help="A file of settings.")


def with_settings(*groups: str | type[BaseModel]) -> Callable[[Command], Command]:
    """Give a command --config, and a flag for each named setting and each field of each group."""
    names = [name for group in groups for name in ([group] if isinstance(group, str) else group.model_fields)]
    names.sort(key=lambda name: list(GROUPS).index(_group(name)))
    flags = {name: _flag(name) for name in names if has_flag(name)}

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_loaded_settings(config: Path | None = None, **arguments: Any) -> None:
            given = {name: arguments.pop(name) for name in flags}
            settings = load_settings(config, {name: v for name, v in given.items() if v not in (None, [])})
            command(**arguments, settings=settings)

        own = [p for p in inspect.signature(command).parameters.values() if p.name != "settings"]
        parameters = [*own, _optional("config", Annotated[Path | None, _CONFIG]), *flags.values()]
        with_loaded_settings.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_loaded_settings.__annotations__ = {p.name: p.annotation for p in parameters}
        return with_loaded_settings

    return decorate


def input_path(file: str) -> Path | None:
    """None stands for standard input."""
    return None if file == "-" else Path(file)


def as_flags(settings: Mapping[str, Any]) -> list[str]:
    """The words of a command line that give these settings."""
    words = []
    for name, value in settings.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        else:
            for each in value if isinstance(value, list) else [value]:
                words += [f"--{flag}", str(each)]
    return words


def has_flag(name: str) -> bool:
    """Tables belong in the file, and a secret in a flag would show in the list of processes."""
    annotation = Settings.model_fields[name].annotation
    return get_origin(annotation) is not dict and "SecretStr" not in str(annotation)


def _flag(name: str) -> inspect.Parameter:
    """Values stay text, for pydantic to check as it checks the other sources."""
    field, spelling = Settings.model_fields[name], name.replace("_", "-")
    if field.annotation in (bool, bool | None):
        both = f"--{spelling}/--no-{spelling}"
        return _optional(
            name,
            Annotated[bool | None, typer.Option(both, help=field.description, rich_help_panel=_group(name))],
        )
    default = str(field.default) if isinstance(field.default, str | int | float | Path) else False
    option = typer.Option(
        f"--{spelling}",
        metavar=_value(name),
        help=field.description,
        show_default=default,
        rich_help_panel=_group(name),
    )
    if get_origin(field.annotation) in (list, tuple):
        return _optional(name, Annotated[list[str] | None, option])
    return _optional(name, Annotated[str | None, option])


def _group(name: str) -> str:
    return next(title for title, group in GROUPS.items() if name in group.model_fields)


def _value(name: str) -> str:
    for value, patterns in _VALUES.items():
        if any(fnmatch(name, pattern) for pattern in patterns):
            return value
    annotation = Settings.model_fields[name].annotation
    for kind in (annotation, *get_args(annotation)):
        if get_origin(kind) is Literal:
            return "|".join(get_args(kind))
    return "N" if annotation in (int, int | None) else "NAME"


def _optional(name: str, annotation: object) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
