"""The default model: a level and a growth rate, seen through a feed's habits. docs/models.md has the method,
and `models/constants.py` every tuned number and the terms turn, shift, outlier and silent.

The filter's outer layer is a few fixed points over the parameters. Each has an inner filter, which is a
mixture of Gaussians. In kernels, `past` is the memory and `c` the constants.

model        as the filters know it             parameters   the outer layer
filtering    a day's step                       hypotheses   what the day's report may be
branching    an inner filter's part in it       gaussians    its mixture; `counts` has the likelihood
memory       what the outer points share        noting       what it keeps of a day, with `habits`
posterior    points from the Gaussians          generation   their Rt
forecasting  paths from those points            precedent    what the past says of them
reporting    the counts that the paths give     values       rates, percentages and levels
repeats      days that say nothing new          imports      their part in Rt
points       the same model for filters of plain particles
"""

from filter_state.models.surveillance.model import Surveillance, read, reading_of

__all__ = ["Surveillance", "read", "reading_of"]
