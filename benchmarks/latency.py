"""How long a user waits: for the first estimate, and for one report on an idle daemon."""

import statistics
import time

import numpy as np

from benchmarks.daemon import daemon, feed


def measure() -> dict[str, str]:
    lines = feed(10, 110)
    with daemon(cores=2) as each, each.live() as live:
        live.exchange([line for day in lines[:10] for line in day])
        waits = []
        for line in (line for day in lines[10:] for line in day):
            time.sleep(0.01)
            waits.append(live.exchange([line]))
    start = statistics.median(_first_estimate(lines[0][0]) for _ in range(5))
    median, slow = 1000 * np.percentile(waits, [50, 99])
    return {
        "From the start to the first estimate": f"{start:.1f} s",
        "One report to its committed estimate: median, 99th percentile": f"{median:.1f} ms, {slow:.1f} ms",
    }


def _first_estimate(line: bytes) -> float:
    with daemon(cores=2) as each, each.live() as live:
        return live.exchange([line])
