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

# The headings of --help and of docs/settings.md. A setting belongs to the first group that has it.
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
_METAVARS = {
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


def with_settings(*wanted: str | type[BaseModel], **defaults: object) -> Callable[[Command], Command]:
    """Give a command --config, and a flag for each setting that is named or is a field of a class.

    The command is called with the loaded `settings`. `defaults` are where its own differ from the usual.
    """
    names = [name for each in wanted for name in ([each] if isinstance(each, str) else each.model_fields)]
    names.sort(key=lambda name: list(GROUPS).index(_group(name)))
    flags = {name: _flag(name, defaults.get(name)) for name in names if has_flag(name)}

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_loaded_settings(config: Path | None = None, **arguments: Any) -> None:
            given = {name: arguments.pop(name) for name in flags}
            given = {name: value for name, value in given.items() if value not in (None, [])}
            command(**arguments, settings=load_settings(config, given, **defaults))

        # Typer makes its flags from a function's signature, so the wrapper is given one that has them all.
        own = [p for p in inspect.signature(command).parameters.values() if p.name != "settings"]
        parameters = [*own, _optional("config", Annotated[Path | None, _CONFIG]), *flags.values()]
        with_loaded_settings.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_loaded_settings.__annotations__ = {p.name: p.annotation for p in parameters}
        return with_loaded_settings

    return decorate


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


def _flag(name: str, default: object) -> inspect.Parameter:
    """Its value stays text, for pydantic to check as it checks the other sources.

    It is None unless it is given, so that a variable or the file can apply. So Typer cannot show the default.
    """
    field, flag = Settings.model_fields[name], name.replace("_", "-")
    default, help = default or field.default, field.description
    if isinstance(default, str | int | float | Path) and default is not False:
        help = f"{help}  [default: {'on' if default is True else default}]"
    if field.annotation in (bool, bool | None):
        switch = typer.Option(f"--{flag}/--no-{flag}", help=help, rich_help_panel=_group(name))
        return _optional(name, Annotated[bool | None, switch])
    option = typer.Option(f"--{flag}", metavar=_metavar(name), help=help, rich_help_panel=_group(name))
    if get_origin(field.annotation) is list:
        return _optional(name, Annotated[list[str] | None, option])
    return _optional(name, Annotated[str | None, option])


def _group(name: str) -> str:
    return next(title for title, group in GROUPS.items() if name in group.model_fields)


def _metavar(name: str) -> str:
    for metavar, patterns in _METAVARS.items():
        if any(fnmatch(name, pattern) for pattern in patterns):
            return metavar
    annotation = Settings.model_fields[name].annotation
    for kind in (annotation, *get_args(annotation)):
        if get_origin(kind) is Literal:
            return "|".join(get_args(kind))
    return "N" if annotation in (int, int | None) else "NAME"


def _optional(name: str, annotation: object) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
