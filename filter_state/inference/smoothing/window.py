"""The days of infection behind some counts. They begin a whole delay before the first day of reports."""

import numpy as np

from filter_state.data.intervals import mean_days
from filter_state.inference.smoothing import priors, renewal
from filter_state.inference.smoothing.evidence import Evidence, rough_rates
from filter_state.kernels.compiler import Floats, Integers, kernel

_MOST_FIRST_LOG_RT = 1.5


class Window:
    def __init__(self, evidence: Evidence, generation: Floats, delay: Floats) -> None:
        self.evidence, self.generation, self._delay = evidence, generation, delay
        self.generation_days = mean_days(generation, 1)
        self.days = len(delay) - 1 + len(evidence.shares)
        self.offset = len(delay) - 1 - round(mean_days(delay, 0))
        """From a day of reports to the day on which its typical case was infected."""
        self.holds = _holds(evidence.first, evidence.last, evidence.shares, delay)
        """(counts, days): the share of a day's infections that each count holds."""
        self.imports = self._imports()
        counts = len(evidence.counts)
        self.shifts = priors.SHIFT_SD * np.tri(counts, counts - 1, -1)
        """(counts, counts - 1): the effect on their logs of a shift in reporting at each but the first."""
        self.change_chances = np.concatenate(
            [np.full(self.days - 1, priors.STEP_CHANCE), priors.SHIFT_CHANCE * np.diff(evidence.last)]
        )

    def first_guess(self) -> tuple[Floats, Floats]:
        """The renewal equation's unknowns, and the counts' means, from the counts moved back by the delay."""
        rates, middles = rough_rates(self.evidence), (self.evidence.first + self.evidence.last) / 2
        infections = np.exp(np.interp(np.arange(self.days), middles + self.offset, np.log(rates)))
        unknowns = renewal.unknowns_behind(infections, self.generation, self.imports, _MOST_FIRST_LOG_RT)
        return unknowns, rates * self.holds.sum(axis=1)

    def reported_shares(self) -> Floats:
        """Of each day's infections, how many should have come in by the last count."""
        waited = self.evidence.last[-1] + len(self._delay) - 1 - np.arange(self.days)
        return np.asarray(np.interp(waited, np.arange(len(self._delay)), np.cumsum(self._delay), left=0))

    def _imports(self) -> Floats:
        """Moved back by the mean delay. Beyond the counts, they go on as in the nearest week."""
        evidence = self.evidence
        if not evidence.imports.any():
            return np.zeros(self.days)
        known = np.concatenate(list(map(np.arange, evidence.first, evidence.last + 1)))
        imports, days = evidence.imports[known], np.arange(self.days) - self.offset
        return np.asarray(np.interp(days, known, imports, imports[:7].mean(), imports[-7:].mean()))


@kernel
def _holds(first: Integers, last: Integers, shares: Floats, delay: Floats) -> Floats:
    holds = np.zeros((len(first), len(shares) + len(delay) - 1))
    for i in range(len(first)):
        for day in range(first[i], last[i] + 1):
            for lag in range(len(delay)):
                holds[i, day + len(delay) - 1 - lag] += shares[day] * delay[lag]
    return holds
