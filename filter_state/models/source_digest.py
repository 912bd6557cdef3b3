"""A digest of the code of a user's own model, so that editing it makes its snapshots stale.

rtstream's own code is covered by ALGORITHM_VERSION instead, and installed libraries are not covered.
"""

import ast
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path

import xxhash

from filter_state.models.composition import Observed
from filter_state.models.protocol import Model


def source_digest(model: Model) -> str:
    """Of the modules of its class, its parts' classes and their bases. Empty for a built-in model."""
    parts = model.parts if isinstance(model, Observed) else ()
    return "".join(_module_digest(kind.__module__) for part in (model, *parts) for kind in type(part).__mro__)


@cache
def _module_digest(name: str) -> str:
    """Of a module and the user's modules that it imports. Cached, since a process runs what it loaded."""
    package = name.partition(".")[0]
    if package == "filter_state" or package in sys.stdlib_module_names:
        return ""
    sources: dict[str, bytes] = {}
    waiting = [name]
    while waiting:
        if (name := waiting.pop()) not in sources and (spec := _spec(name)) and _is_users(spec, package):
            # A compiled module cannot be parsed, so it is digested but its imports are not followed.
            with suppress(OSError, SyntaxError, ValueError):
                sources[name] = Path(str(spec.origin)).read_bytes()
                waiting += _imports(sources[name], spec.parent)
    return xxhash.xxh3_64_hexdigest(repr(sorted(sources.items())).encode())


def _spec(name: str) -> ModuleSpec | None:
    """As `find_spec`, which would import a module's packages. This runs nothing, so the digest is the same
    whether or not the module has been imported yet."""
    package = name.rpartition(".")[0]
    with suppress(ImportError, ValueError, KeyError):
        if not package:
            return find_spec(name)
        if (parent := _spec(package)) and parent.submodule_search_locations:
            return PathFinder.find_spec(name, parent.submodule_search_locations)
    return None


def _is_users(spec: ModuleSpec, package: str) -> bool:
    """Whether it is in the model's own `package`, installed or not, or else is no library's."""
    top = spec.name.partition(".")[0]
    installed = str(spec.origin).startswith((sysconfig.get_path("purelib"), sysconfig.get_path("platlib")))
    return top == package or not (installed or top == "filter_state" or top in sys.stdlib_module_names)


def _imports(source: bytes, package: str | None) -> Iterator[str]:
    """Some of these name no module, since `from a import b` does not say what b is."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):  # A relative import that the module tries, and does without.
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from (module, *(f"{module}.{alias.name}" for alias in node.names))
