"""Memory and disk, as the regions, their history and the daemon's age grow."""

from benchmarks.daemon import daemon, feed, memory_mib

SOAK_REGIONS, SOAK_DAYS, SOAK_DAYS_AT_ONCE = 500, 1000, 10
REGIONS, YEARS = 20, 2


def measure() -> dict[str, str]:
    with daemon(cores=2) as each:
        peak = each.run(feed(3200, 7)).peak_mib
    with daemon(cores=2) as each:
        each.run(feed(REGIONS, 365 * YEARS))
        snapshots, database = (
            each.stored_bytes(files) / REGIONS for files in ("snapshots/*/*", "state.sqlite*")
        )
    early, late = _soak()
    return {
        "Peak memory of two processes, 3,200 regions": f"{peak:.0f} MiB",
        "Heap of one process, after 50,000 and after 500,000 reports": f"{early:.0f} MiB, {late:.0f} MiB",
        f"Snapshots, a region with {YEARS} years": f"{snapshots / 1e3:.0f} kB",
        "Database, a region and year": f"{database / YEARS / 1e6:.2f} MB",
    }


def _soak() -> tuple[float, float]:
    """Few particles keep it short; a leak would not depend on them. The libraries' pages are left out, since
    the system may drop idle ones, which would hide a leak."""
    lines, memory = feed(SOAK_REGIONS, SOAK_DAYS), []
    with (
        daemon("--particles", "4x4", "--horizon", "1", "--workers", "1", cores=2) as each,
        each.live() as live,
    ):
        for first in range(0, SOAK_DAYS, SOAK_DAYS_AT_ONCE):
            live.exchange([line for day in lines[first : first + SOAK_DAYS_AT_ONCE] for line in day])
            memory.append(memory_mib(live.process.pid, "RssAnon"))
    return memory[len(memory) // 10 - 1], memory[-1]
