"""Whether forecasts are pooled, and when."""

from pydantic import BaseModel, Field


class PoolingSettings(BaseModel):
    pool: bool = Field(False, description="Also make forecasts that learn from other regions and signals.")
    pool_pause_seconds: float = Field(
        5,
        ge=0,
        allow_inf_nan=False,
        description="A live feed is pooled once no report has come for this long.",
    )
