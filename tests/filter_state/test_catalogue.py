"""A user's own model, from its name to the daemon's results."""

import json
import sys
from contextlib import closing

import numpy as np
import pytest
from pydantic import ValidationError

from filter_state import Day, FilterConfig, Surveillance, init, step
from filter_state.models.surveillance.generation import GenerationInterval
from filter_state.models.surveillance.points import Growth
from streamer.engine import workers
from streamer.messages.reports import receive
from streamer.settings import Settings
from streamer.settings.method import Method
from streamer.support.subprocesses import CallFailed, Subprocess
from tests.running import Folder, MemoryDaemon, day, finished, published_by, report, wave
from tests.streamer.engine.test_workers import other_processes

OWN = {"model": "branching:Branching", "particles": "30x100", "horizon": 7}


@pytest.mark.parametrize("level", [3, 200, 5_000_000])
def test_the_manuals_model_gives_an_rt_near_1_on_a_flat_series_of_any_level(own_model, level):
    counts = np.random.default_rng(0).poisson(level, 90).tolist()
    published = published_by([report(n, count) for n, count in enumerate(counts)], **OWN)
    assert np.median([abs(each["rt"]["median"] - 1) for each in published.estimates[30:]]) < 0.1
    assert published.forecasts[-1]["daily"][0]["mean"] == pytest.approx(level, rel=0.3)
    assert published.estimates[-1]["model"] == "branching"


@pytest.mark.parametrize("observation", ["surveillance", "poisson"])
def test_the_manuals_model_takes_provisional_counts_totals_and_unknown_days(own_model, observation):
    feed = [report(0, None), report(7, 1400, days=7)]
    shares = list(enumerate((121, 181, 200)))
    feed += [report(n - lag, cases, as_of=day(n)) for n in range(10, 50) for lag, cases in shares]
    last = published_by(feed, observation=observation, **OWN).estimates[-1]
    assert "provisional" in last["flags"]
    assert last["rt"]["median"] == pytest.approx(1, abs=0.1)
    assert last["nowcast"]["median"] == pytest.approx(200, rel=0.1)


def test_editing_the_model_or_a_module_that_it_imports_rebuilds_the_results(own_model, tmp_path):
    late_import = (
        "try: from .constants import KEPT\n        except ImportError: from constants import KEPT\n        "
    )
    source = own_model.read_text().replace("(volatility,),", f"{late_import}(volatility,),")
    own_model.write_text(source.replace("0.98", "KEPT"))
    (tmp_path / "constants.py").write_text("KEPT = 0.98\n")
    folder = Folder(tmp_path)
    folder.append(wave(20))
    # With -P the working folder is not on the path, as it is not for the installed command.
    command = [sys.executable, "-P", *folder.command("--daily", "--model", OWN["model"])[1:]]

    def rebuilt():
        done = finished(command)
        assert done.returncode == 0, done.stderr
        return "rebuilding" in done.stderr, folder.published.estimates[-1]["revision"]

    assert [rebuilt(), rebuilt()] == [(False, 0)] * 2
    (tmp_path / "constants.py").write_text("KEPT = 0.5\n")
    assert rebuilt() == (True, 1)
    own_model.write_text(own_model.read_text().replace("0, 0.3,", "0, 0.25,"))
    assert rebuilt() == (True, 2)


def test_it_runs_in_workers(own_model, monkeypatch):
    monkeypatch.setattr(workers, "START_AFTER_SECONDS", 0)
    feed = [each for region in range(24) for each in wave(16, str(region))]
    daemon = MemoryDaemon(**OWN | {"workers": 2})
    engine, answers = daemon.engine, []
    other_processes(engine._workers)
    (other,) = engine._workers._workers
    take = other.subprocess.receive

    def noted():
        answers.append(None)  # It stays if the worker's call fails.
        answers[-1] = take()
        return answers[-1]

    monkeypatch.setattr(other.subprocess, "receive", noted)
    daemon.commit(engine.process(receive(json.dumps(each).encode(), "") for each in feed))
    assert answers
    assert None not in answers
    assert daemon.published == published_by(feed, **OWN)


def test_a_worker_that_starts_after_an_edit_refuses_the_job(own_model):
    method = Settings(**OWN).method("A")
    own_model.write_text(own_model.read_text().replace("0.98", "0.5"))
    with closing(Subprocess("filter_state")) as other, pytest.raises(CallFailed, match="has been edited"):
        other.call(Method.check_source, method)


@pytest.mark.parametrize(
    ("name", "edit", "fault"),
    [
        ("branching", None, "MODULE:CLASS"),
        ("branching.py:Branching", None, "cannot load"),
        ("elsewhere:Branching", None, "No module named 'elsewhere'"),
        ("branching:Other", None, "no attribute 'Other'"),
        ("branching:np", None, "not a subclass of Transmission"),
        ("branching:Branching", ("import numpy", "import import"), "SyntaxError"),
        ("branching:Branching", ("def move", "def step"), "lacks move"),
        ("branching:Branching", ("def indicators", "def rt"), "lacks indicators"),
        ("branching:Branching", ("@dataclass(frozen=True)", ""), "must be marked @dataclass"),
        ("branching:Branching", ('"volatility"', '"dispersion"'), "has a dispersion too"),
        ("branching:Branching", ('("recent",)', '("new",)'), "not among its states"),
        ("branching:Branching", ('("recent",)', '("recent")'), "people must be a tuple"),
        ("branching:Branching", ('("recent", "log_rt")', '("recent")'), "states must be a tuple"),
        ("branching:Branching", ("log=True),)", "log=True))"), "parameters must be a tuple"),
        ("branching:Branching", ("0.005, 0.2", "0, 0.2"), "volatility needs finite bounds"),
        ("branching:Branching", ("0.2, log=True", "np.inf"), "volatility needs finite bounds"),
    ],
)
def test_a_model_that_cannot_run_is_refused_with_the_cause(own_model, name, edit, fault):
    if edit:
        own_model.write_text(own_model.read_text().replace(*edit))
    with pytest.raises(ValidationError, match=fault):
        Settings(model=name)


def test_states_and_parameters_may_be_lists(own_model):
    expected = Settings(**OWN).method("A").filter.model
    source = own_model.read_text().replace('("recent", "log_rt")', '["recent", "log_rt"]')
    own_model.write_text(source.replace("(Parameter(", "[Parameter(").replace("log=True),)", "log=True)]"))
    del sys.modules["branching"]
    model = Settings(**OWN).method("A").filter.model
    assert isinstance(model.transmission.states, list)
    assert (model.states, model.parameters) == (expected.states, expected.parameters)


@pytest.mark.parametrize(
    ("model", "observation"), [("surveillance", "poisson"), ("seirfansy", "surveillance")]
)
def test_a_model_with_its_own_way_of_counting_takes_no_other(model, observation):
    with pytest.raises(ValidationError, match="cannot be swapped"):
        Settings(model=model, observation=observation)


@pytest.mark.parametrize("method", ["move", "indicators"])
def test_a_subclass_of_the_default_model_runs_with_its_own_method(own_model, method):
    own_model.write_text(f"""
from dataclasses import dataclass
from filter_state import Day, FilterConfig, Surveillance, init, step
from filter_state.models.surveillance.generation import GenerationInterval
from filter_state.models.surveillance.points import Growth
from filter_state import Surveillance

calls = []

@dataclass(frozen=True)
class Own(Surveillance):
    def {method}(self, *arguments):
        calls.append(None)
        return super().{method}(*arguments)
""")
    counts = np.random.default_rng(0).poisson(100 * np.exp(0.03 * np.arange(42))).tolist()
    feed = [report(n, count) for n, count in enumerate(counts)]
    published = published_by(feed, model="branching:Own", particles=None, horizon=7)
    assert len(sys.modules["branching"].calls) >= 41
    assert published.estimates[-1]["growth_rate"]["median"] == pytest.approx(0.03, abs=0.015)
    assert published.forecasts[-1]["daily"][0]["mean"] == pytest.approx(100 * np.exp(0.03 * 42), rel=0.2)
    assert published.smoothed[-1]["days"][21]["rt"]["median"] == pytest.approx(1.09**2, rel=0.06)


def test_a_subclass_of_the_default_model_with_its_own_epidemic_is_moved_by_it():
    class Stuck(Growth):
        def move(self, key, particles, day):
            return np.stack([particles.states[0], np.zeros_like(particles.states[1])])

    class Own(Surveillance):
        @property
        def parts(self):
            return Stuck(GenerationInterval(3, 3)), None

    config, days = FilterConfig(Own(), 4, 8), [Day(738_000 + n, 100.0 + 10 * n) for n in range(3)]
    state = init(config, 0, days[0])
    for each in days:
        state, info = step(config, state, each)
    assert not info.posterior.states[1].any()
