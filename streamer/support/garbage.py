"""How often the daemon's processes look for garbage."""

import gc


def collect_seldom() -> None:
    """A full search stops all work for a tenth of a second, among numba's objects, and finds next to
    nothing."""
    gc.set_threshold(20_000, 20, 50)
