"""All settings. They are read from TOML, then RTSTREAM_* variables, then flags; the last wins."""

import logging
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError
from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsError

from streamer.settings.by_series import EstimationSettings
from streamer.settings.kafka import KafkaSettings
from streamer.settings.pooling import PoolingSettings
from streamer.settings.reading import ReadingSettings
from streamer.settings.serving import ServingSettings
from streamer.support.decoding import decode
from streamer.support.errors import UserError, explain

ENV_PREFIX = "RTSTREAM_"
_PASTED = {"\N{NO-BREAK SPACE}": "no-break spaces", "\u201d": "curly quotes", "```": "a code fence"}

log = logging.getLogger(__name__)


class Settings(KafkaSettings, ServingSettings, ReadingSettings, PoolingSettings, EstimationSettings):
    state: Path = Field(Path("rtstream-state"), description="The folder of ledgers and snapshots.")
    out: Path = Field(Path("rtstream-out"), description="The folder for rt.jsonl and the other results.")


def load_settings(config: Path | None, flags: Mapping[str, Any], **defaults: object) -> Settings:
    """`defaults` are a command's own, and give way to every other source."""
    try:
        settings = Settings.model_validate({**defaults, **_read_toml(config), **_read_environment(), **flags})
    except ValidationError as error:
        raise UserError(f"bad settings: {explain(error).removeprefix('message: ')}") from None
    for doubt in settings.doubts():
        log.warning("%s", doubt)
    return settings


def _read_toml(path: Path | None) -> dict[str, Any]:
    if path is None:
        return {}
    try:
        text = decode(path.read_bytes())
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        found = " and ".join(name for mark, name in _PASTED.items() if mark in text)
        cause = f"{error}; it holds {found}, as pasted text often does" if found else str(error)
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        cause = f"line {line} is not UTF-8; save it as UTF-8"
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
    raise UserError(f"cannot read the settings in {path}: {cause}")


def _read_environment() -> dict[str, Any]:
    variables = [name for name in os.environ if name.upper().startswith(ENV_PREFIX)]
    if not variables:
        return {}  # This spares most commands the time that it takes to build the class below.
    for name in variables:
        # Only a warning, because Kubernetes sets RTSTREAM_SERVICE_HOST and the like by itself.
        if name[len(ENV_PREFIX) :].lower() not in (*Settings.model_fields, "config", "test_kafka"):
            log.warning("%s is not a setting, and is ignored", name)

    class Environment(Settings, BaseSettings):  # type: ignore[misc]
        pass

    try:
        return EnvSettingsSource(Environment, env_prefix=ENV_PREFIX, env_ignore_empty=True)()
    except SettingsError as error:
        raise UserError(f"bad settings: {error}; lists and tables are written as JSON") from None
