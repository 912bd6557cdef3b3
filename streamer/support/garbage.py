"""How often the daemon's processes look for garbage."""

import gc


def collect_seldom() -> None:
    """Makes Python's garbage collector run less often. With numba's many objects loaded, a full collection
    stops all work for a tenth of a second, and frees next to nothing."""
    gc.set_threshold(20_000, 20, 50)
