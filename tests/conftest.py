import logging
import os
import sys

import pytest
from hypothesis import HealthCheck, settings

from tests.manual import python_blocks
from tests.slow import SLOW

pytest.register_assert_rewrite("tests.running")

# The first example of a property test may wait for the compiler.
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)  # Before -m chooses among them.
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.removeprefix("tests/").startswith(SLOW):
            item.add_marker("slow")
    # On a fresh clone, the first test of the daemon waits a minute for the compiler. Meanwhile the other
    # process has the tests of reading, most of which compile nothing.
    items.sort(key=lambda item: ("test_round_trip.py" not in item.nodeid, "/feeds/" not in item.nodeid))


@pytest.fixture(autouse=True)
def _no_settings_from_the_shell(monkeypatch):
    for name in list(os.environ):
        if name.startswith("RTSTREAM_") and not name.startswith("RTSTREAM_TEST_"):
            monkeypatch.delenv(name)


@pytest.fixture
def store(tmp_path):
    """Empty, and open for writing as a running daemon's is."""
    from streamer.state.store import open_store

    with open_store(tmp_path / "rtstream-state") as store:
        yield store


@pytest.fixture(autouse=True)
def _logging_as_it_was():
    """Every command sets up logging for the whole process."""
    root, ours = logging.getLogger(), logging.getLogger("streamer")
    handlers, levels = root.handlers[:], (root.level, ours.level)
    yield
    root.handlers[:] = handlers
    root.setLevel(levels[0])
    ours.setLevel(levels[1])
    logging.captureWarnings(False)


@pytest.fixture
def own_model(tmp_path, monkeypatch):
    """The manual's example, saved as branching.py in the working folder."""
    (tmp_path / "branching.py").write_text(python_blocks("own-model.md")[0])
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path / "branching.py"
    sys.modules.pop("branching", None)
