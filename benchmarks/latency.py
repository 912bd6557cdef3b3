"""How long a user waits: for the first estimate, and for one report on an idle daemon."""

import statistics
import time

import numpy as np

from benchmarks.daemon import daemon, feed


def measure() -> dict[str, float]:
    lines = feed(10, 110)
    with daemon(cores=2) as each, each.live() as live:
        live.exchange([line for day in lines[:10] for line in day])
        waits = []
        for line in (line for day in lines[10:] for line in day):
            time.sleep(0.01)
            waits.append(live.exchange([line]))
    return {
        "start_to_first_estimate_seconds": statistics.median(_first_estimate(lines[0][0]) for _ in range(5)),
        "report_to_estimate_p50_ms": 1000 * float(np.percentile(waits, 50)),
        "report_to_estimate_p99_ms": 1000 * float(np.percentile(waits, 99)),
    }


def _first_estimate(line: bytes) -> float:
    with daemon(cores=2) as each, each.live() as live:
        return live.exchange([line])
