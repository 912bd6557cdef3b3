"""Where the page and the metrics are served, and what is logged."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, Field

DEFAULT_HTTP = "127.0.0.1:9108"


def host_and_port(address: str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:([A-Za-z0-9._-]+)|\[([0-9A-Fa-f:.]+)\]):([0-9]{1,5})", address)
    if not match or int(match[3]) > 65535:
        raise ValueError(f"must be HOST:PORT, such as {DEFAULT_HTTP}, or off")
    return match[1] or match[2], int(match[3])


def _address_or_off(text: str) -> str:
    if text != "off":
        host_and_port(text)
    return text


class ServingSettings(BaseModel):
    http: Annotated[str, AfterValidator(_address_or_off)] | None = Field(
        None,
        description=f"HOST:PORT for the page and metrics, or off. A daemon defaults to {DEFAULT_HTTP}.",
    )
    metrics_max_regions: int = Field(
        1000, ge=0, description="Only this many regions, the first by name, have metrics of their own."
    )
    stuck_seconds: float = Field(
        300,
        gt=0,
        allow_inf_nan=False,
        description="/healthz fails once the main loop has been stuck for this long.",
    )
    log_format: Literal["text", "json"] = Field("text", description="text, or json for one object a line.")
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        "info", description="The least serious messages to log: debug, info, warning or error."
    )
