"""Shortens the first run ever. While the daemon compiles the filter, another process compiles what comes
after it, and leaves that in numba's cache."""

import logging
import threading
from contextlib import closing

import numpy as np

from filter_state.data.day import Day
from filter_state.data.reading import COLUMNS, COVERS, SAMPLED, SHARE
from filter_state.data.series import Series
from filter_state.inference.nested import init
from filter_state.kernels.compiler import awaits_compiling
from filter_state.kernels.outer import jitter, per_inner_particle, select
from filter_state.kernels.quantiles import row_quantiles
from filter_state.models.protocol import Particles, log_weights_of
from filter_state.models.surveillance import Surveillance, read
from filter_state.outputs.summaries import summarise
from streamer.messages.smoothed import smoothed_of
from streamer.settings.method import Method
from streamer.support.subprocesses import CallFailed, ProcessLost, Subprocess

log = logging.getLogger(__name__)

_started = threading.Event()


def precompile(method: Method) -> None:
    """Returns at once. It does nothing if any estimate has been made before."""
    if not _started.is_set() and awaits_compiling(row_quantiles):
        _started.set()
        threading.Thread(target=_in_another_process, args=[method], daemon=True).start()


def _in_another_process(method: Method) -> None:
    try:
        with closing(Subprocess(__name__)) as other:
            other.call(_rehearse, method)
    except (OSError, CallFailed, ProcessLost) as error:
        log.debug("the daemon compiles by itself (%s)", error)


def _rehearse(method: Method) -> None:
    """Calls the kernels on made-up counts. It begins with the forecast and the smoother, which are slow to
    compile and which the daemon needs last."""
    config, model = method.filter, method.filter.model
    days = [Day(738_000 + n, 100.0 + n, population=1e6) for n in range(28)]
    if model.inner_filters:
        theta = np.repeat([[each.low] for each in model.parameters], 2, axis=1).astype(np.float32)
        particles = Particles(theta, model.start(0, theta, days[0]), model.first_memory())
        if method.horizon:
            model.draw_paths(0, particles, days[0], method.horizon)
    if method.smoother:
        series, reading = Series(np.array(days)), np.zeros((len(days), COLUMNS))
        reading[:, [SAMPLED, COVERS, SHARE]] = 1
        smoothed_of("", model.name, method.smoother, series, reading)
        if not isinstance(model, Surveillance):
            read(series)
    if model.inner_filters:  # The daemon is busy compiling these filters, so they are left out here.
        summarise(model, particles, days[0])
        return
    state = init(config, 0, days[0])
    theta = jitter(0, state.theta, config.prior, config.jitter_max)
    particles = Particles(per_inner_particle(theta, config.inner), state.states, state.memory)
    if (log_weights := log_weights_of(model, particles, days[1])) is not None:
        select(0, theta, state.weights, state.states, log_weights, model.forgetting, config.resample_below)
