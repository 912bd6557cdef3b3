"""numba's cache, in fresh processes on a copy of the kernels."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from filter_state import kernels

CALL = "from filter_state.outer import twice; print(twice(1), sum(twice.stats.cache_hits.values()))"


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "filter_state"
    shutil.copytree(Path(kernels.__file__).parent, folder / "kernels", ignore=shutil.ignore_patterns("__py*"))
    (folder / "__init__.py").touch()
    (folder / "inner.py").write_text("FACTOR = 2\n")
    (folder / "outer.py").write_text(
        "from filter_state.inner import FACTOR\n"
        "from filter_state.kernels.compiler import kernel\n"
        "@kernel\n"
        "def twice(x): return FACTOR * x\n"
    )
    return folder


def clean():
    return {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}


def call(package, **variables):
    """The kernel's result, and whether it came from the cache."""
    done = subprocess.run(
        [sys.executable, "-B", "-c", CALL], cwd=package.parent, env=clean() | variables, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    result, hits = map(int, done.stdout.split())
    return result, bool(hits)


def test_a_kernel_is_cached_until_something_that_it_imports_changes(package):
    assert [call(package), call(package)] == [(2, False), (2, True)]
    (package / "inner.py").write_text("FACTOR = 3\n")
    assert call(package) == (3, False)


@pytest.mark.parametrize(
    "statement",
    [
        "from filter_state.inner import (\n    FACTOR,\n)",
        "from filter_state import kernels, inner\nFACTOR = inner.FACTOR",
    ],
    ids=["in brackets", "a package's second module"],
)
def test_other_forms_of_import_are_followed_too(package, statement):
    outer = package / "outer.py"
    outer.write_text(outer.read_text().replace("from filter_state.inner import FACTOR", statement))
    call(package)
    (package / "inner.py").write_text("FACTOR = 3\n")
    assert call(package) == (3, False)


def test_another_processor_compiles_its_own(package):
    call(package)
    assert call(package, NUMBA_CPU_NAME="generic") == (2, False)


def test_an_install_with_nowhere_to_cache_still_runs(package):
    # Files in the folders' places, since permissions do not stop root.
    for blocked in (package / "__pycache__", package / "kernels/__pycache__", package / "home"):
        blocked.touch()
    home = str(package / "home")
    assert call(package, HOME=home, XDG_CACHE_HOME=home) == (2, False)


def test_processes_that_compile_other_types_at_once_cannot_take_each_others_code(package):
    def compile_for(argument):
        code = f"from filter_state.outer import twice; twice({argument})"
        subprocess.run([sys.executable, "-B", "-c", code], cwd=package.parent, env=clean(), check=True)
        (index,) = package.rglob("outer*.nbi")
        return index

    # The second finds no index, and the first writes its index last.
    first = (index := compile_for("1")).read_bytes()
    index.unlink()
    compile_for("0.25").write_bytes(first)
    assert call(package) == (2, True)


def test_a_users_own_numba_code_runs_on_the_overloads_that_a_kernel_compiled(package):
    (package / "outer.py").write_text(
        "import numba, numpy as np\n"
        "from filter_state.kernels.compiler import kernel\n"
        "def total(x): return int(np.full(2, max(x, 0)).sum())\n"
        "twice = kernel(total)\n"
        "assert (twice(4), numba.njit(total)(5), numba.njit(total)(3.5)) == (8, 10, 7)\n"
    )
    assert call(package) == (2, False)
