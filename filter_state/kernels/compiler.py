"""How everything is compiled.

A `kernel` is called from Python and loops over particles. A `primitive` works on one number and is inlined
into kernels, so their loops vectorise. Both use single precision; numba widens an expression that holds a
bare literal, hence `ONE` and `f32(0.3)`.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
import xxhash
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numpy.typing import NDArray

from filter_state.kernels.linking import Kernel

Function = TypeVar("Function", bound=Callable[..., Any])
Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]

f32 = cast(Callable[[float], float], np.float32)
i32 = cast(Callable[[float], int], np.int32)
u32 = cast(Callable[[int], int], np.uint32)
u64 = cast(Callable[[int], int], np.uint64)

ZERO, HALF, ONE, TWO = f32(0), f32(0.5), f32(1), f32(2)


_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (filter_state[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _source_digest(file: Path) -> bytes:
    """A hash of a file and of all that it imports from this package."""
    digest = xxhash.xxh3_128(source := file.read_bytes())
    for module, names in _IMPORT.findall(source):
        path = _ROOT.joinpath(*module.decode().split("."))
        stems = [path / name for name in re.findall(r"\w+", names.decode())] if path.is_dir() else [path]
        for stem in stems:
            if (imported := stem.with_suffix(".py")).is_file():
                digest.update(_source_digest(imported))
    return digest.digest()


class _Cache(FunctionCache):  # type: ignore[misc]
    """What `cache=True` gives, with three fixes.

    numba checks only the kernel's own file, so after an upgrade it would go on running the old version of a
    primitive that was inlined from another. Two processes that compile at once could each take the other's
    file for their own. And a full disk is no reason to stop.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = _source_digest(Path(function.__code__.co_filename))
        self._cache_file.save = self._save

    def is_empty(self) -> bool:
        return not self._cache_file._load_index()

    def load_overload(self, signature: object, context: Any) -> Any:
        """numba would first import all that it can compile, SciPy included, which costs time and memory."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def _save(self, key: object, compiled: object) -> None:
        files = self._cache_file
        name = files._data_name(xxhash.xxh32_intdigest(repr(key).encode()))
        files._save_data(name, compiled)
        files._save_index(files._load_index() | {key: name})

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


def awaits_compiling(function: Any) -> bool:
    """Whether a kernel has a cache, with nothing in it yet."""
    with suppress(OSError):
        return isinstance(function._cache, _Cache) and function._cache.is_empty()
    return False


def _compile(function: Function, fastmath: set[str], **options: bool) -> Function:
    shared = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = Kernel(function, {}, shared | options | {"fastmath": fastmath})
    # If no folder is writable, or the source has no file, it is compiled at each start instead.
    with suppress(RuntimeError, OSError):
        compiled._cache = _Cache(function)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    return _compile(function, {"contract"})


def primitive(function: Function) -> Function:
    return _compile(function, {"contract"}, forceinline=True)


def reduction(function: Function) -> Function:
    """A kernel whose sums may be reordered, without which they cannot vectorise."""
    return _compile(function, {"contract", "reassoc", "nsz"})
