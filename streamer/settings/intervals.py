"""Settings that give a distribution of days: "MEAN,SD" for a gamma, or a list of daily shares."""

import math
from functools import partial
from typing import Annotated

from pydantic import BeforeValidator

from filter_state.data.intervals import LONGEST_DAYS, gamma_shares

_LONGEST_MEAN, _WIDEST_SD = 60, 30
_SUM_TOLERANCE = 0.02
DAY_0_DOUBT = (
    "generation_interval begins with a 0, which is read as the share of day 1; if it is that of day 0, as in "
    "EpiEstim, leave it out, or Rt is too far from 1 (if it is day 1's, write 1e-9 to end this warning)"
)


def shares_of(setting: str | list[float], first_day: int) -> tuple[float, ...]:
    """The share of each day from `first_day` on."""
    if isinstance(setting, str):
        mean, sd = map(float, setting.split(","))
        return gamma_shares(mean, sd, first_day)
    return tuple(share / sum(setting) for share in setting)


def _checked(setting: object, first_day: int) -> str | list[float] | None:
    if setting is None:
        return None
    parts = setting.split(",") if isinstance(setting, str) else setting
    try:
        numbers = [float(part) for part in parts]  # type: ignore[attr-defined]
    except (TypeError, ValueError):
        numbers = []
    adds_up = math.isclose(sum(numbers), 1, abs_tol=_SUM_TOLERANCE)
    # In TOML, [5, 2.5] can only be a mean and an SD, but [0.6, 0.4] is taken for two days' shares.
    if len(numbers) == 2 and (isinstance(setting, str) or not adds_up):
        mean, sd = numbers
        if not (first_day <= mean <= _LONGEST_MEAN and 0 <= sd <= _WIDEST_SD):
            raise ValueError(
                f"needs a mean of {first_day} to {_LONGEST_MEAN} days, and an SD of 0 to {_WIDEST_SD}"
            )
        return f"{mean},{sd}"
    if isinstance(setting, str) or not (adds_up and min(numbers) >= 0 and len(numbers) <= LONGEST_DAYS):
        raise ValueError(
            f"must be MEAN,SD in days, such as 5,2.5; or in TOML a list of up to {LONGEST_DAYS} daily shares "
            f"from day {first_day}, which add up to 1"
        )
    return numbers


GenerationInterval = Annotated[str | list[float] | None, BeforeValidator(partial(_checked, first_day=1))]
Delay = Annotated[str | list[float] | None, BeforeValidator(partial(_checked, first_day=0))]
