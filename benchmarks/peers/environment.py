"""Runs a peer in a virtual environment of its own, which is made under .cache/ on first use."""

import json
import os
import subprocess
import venv
from collections.abc import Sequence
from pathlib import Path

from benchmarks.peers.problem import Trial

ROOT = Path(__file__).parents[2]
_JAX = ("jax==0.10.2", "jaxlib==0.10.2", "numpy==2.4.6")
REQUIREMENTS = {
    "particles": ("particles==0.4", "numba==0.68.1", "numpy==1.26.4"),
    "jax": _JAX,
    "pypomp": ("pypomp==1.1.0", *_JAX),
}
RELEASE = "ac5acc16a874bb88d2ee80767b408acf2c217396"
_ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "NUMBA_NUM_THREADS": "1",
    "JAX_PLATFORMS": "cpu",
    "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false",
}


def run_peer(name: str, counts: list[int]) -> Trial:
    command = [_python(name, REQUIREMENTS[name]), "-m", f"benchmarks.peers.{name}_filter", *map(str, counts)]
    return Trial(*json.loads(subprocess.check_output(command, cwd=ROOT, env=os.environ | _ONE_THREAD)))


def release_python() -> str:
    """That of an environment which holds the last release of rtstream, from this clone's history."""
    return _python("release", [f"git+{ROOT.as_uri()}@{RELEASE}"])


def _python(name: str, requirements: Sequence[str]) -> str:
    home = ROOT / ".cache" / "peers" / name
    python, installed = str(home / "bin" / "python"), home / "installed"
    wanted = " ".join(requirements)
    if not installed.exists() or installed.read_text() != wanted:
        venv.create(home, clear=True, symlinks=True, with_pip=True)
        subprocess.check_call([python, "-m", "pip", "install", "--quiet", *requirements])
        installed.write_text(wanted)
    return python
