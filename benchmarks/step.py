"""The filter step against its peers, in ns per particle-step on one core.

All filter the same simulated counts with the `seir` model and 20,000 particles. rtstream and NumPy run the
nested filter; the others run a plain bootstrap filter with known parameters, which is less work.
"""

import datetime as dt
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from statistics import fmean, variance

import numpy as np

from benchmarks.peers import numpy_filter
from benchmarks.peers.environment import run_peer
from benchmarks.peers.problem import INNER, OUTER, PARTICLES, POPULATION, THETA, X0, Filter, Q, move, trial
from filter_state import Day, FilterConfig, Seir, init, key_for, step

COLUMNS = ("the peer, ns a particle and day", "rtstream", "times as fast")
PEERS = {"jax": "JAX, jitted", "pypomp": "pypomp", "numpy": "NumPy, vectorised", "particles": "particles"}
DAYS, TURNS = 100, 3
STANDARD_ERRORS = 4


def measure() -> dict[str, tuple[str, str, str]]:
    """Raises if a peer's log-likelihood shows that it runs another model."""
    counts, model = _simulate(), Seir(x0=X0)
    kappa, sigma_psi, mu_psi = ((value, value) for value in THETA)
    known, rows = replace(model, kappa=kappa, sigma_psi=sigma_psi, mu_psi=mu_psi), {}
    with _one_core():
        ours = trial(_rtstream_filter(counts, known)).log_likelihoods
        _check_agreement(
            "numpy", trial(numpy_filter.nested_filter(counts, learn=False)).log_likelihoods, ours
        )

        def seconds_of(name: str) -> float:
            if name == "numpy":
                return trial(numpy_filter.nested_filter(counts, learn=True)).seconds
            seconds, theirs = run_peer(name, counts)
            _check_agreement(name, theirs, ours)
            return seconds

        for name, label in PEERS.items():
            turns = [(seconds_of(name), trial(_rtstream_filter(counts, model)).seconds) for _ in range(TURNS)]
            peer, own = np.min(turns, axis=0) / (DAYS * PARTICLES) * 1e9
            rows[label] = f"{peer:.1f}", f"{own:.1f}", f"{peer / own:.1f}"
    return rows


def numpy_step_seconds() -> float:
    """One day of the nested filter in NumPy, the yardstick of other benchmarks."""
    with _one_core():
        return trial(numpy_filter.nested_filter(_simulate(), learn=True), repeats=5).seconds / DAYS


def _simulate() -> list[int]:
    rng, states, counts = np.random.default_rng(1), X0, []
    for _ in range(DAYS):
        states = move(np, states, THETA, rng.standard_normal(5))
        counts.append(int(rng.poisson(Q * states[1])))
    return counts


def _rtstream_filter(counts: list[int], model: Seir) -> Filter:
    config, first = FilterConfig(model, OUTER, INNER), dt.date(2020, 1, 1).toordinal()
    days = [Day(first + n, float(count), population=POPULATION) for n, count in enumerate(counts)]

    def run(seed: int) -> float:
        state, log_likelihood = init(config, key_for(seed), days[0]), 0.0
        for day in days:
            state, info = step(config, state, day)
            log_likelihood += -math.inf if info.log_likelihood is None else info.log_likelihood
        return log_likelihood

    return run


def _check_agreement(name: str, theirs: list[float], ours: list[float]) -> None:
    # The log of an unbiased likelihood falls short by about half its variance.
    gap = fmean(theirs) + variance(theirs) / 2 - fmean(ours) - variance(ours) / 2
    error = math.sqrt(variance(theirs) / len(theirs) + variance(ours) / len(ours))
    if not abs(gap) <= STANDARD_ERRORS * error:
        raise RuntimeError(f"{name}'s log-likelihood is {gap:+.2f} from ours (standard error {error:.2f})")


@contextmanager
def _one_core() -> Iterator[None]:
    """Pins this thread, and the processes that it starts, where the system allows."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)
