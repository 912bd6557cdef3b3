"""Memory and disk. It needs 5 GB free in the temporary folder, for the snapshots of 32,000 regions."""

from benchmarks.daemon import daemon, feed, memory_mib

SOAK_REGIONS, SOAK_DAYS, SOAK_DAYS_AT_ONCE = 500, 1000, 10


def measure() -> dict[str, float]:
    figures = {}
    for regions, days in ((3200, 7), (32_000, 2)):
        with daemon(cores=2) as each:
            figures[f"peak_mib_{regions}_regions"] = each.run(feed(regions, days)).peak_mib
    with daemon(cores=2) as each:
        each.run(feed(100, 70))
        figures["state_kb_a_region_of_ten_weeks"] = each.stored_bytes("**/*") / 100 / 1000
    with daemon(cores=2) as each:
        each.run(feed(20, 730))
        figures["snapshot_kb_an_old_region"] = each.stored_bytes("snapshots/*/*") / 20 / 1000
        figures["database_kb_a_region_year"] = each.stored_bytes("state.sqlite*") / 40 / 1000
    return figures | _soak()


def _soak() -> dict[str, float]:
    """500,000 reports through one daemon. Few particles keep it short; a leak would not depend on them."""
    lines, memory = feed(SOAK_REGIONS, SOAK_DAYS), []
    with (
        daemon("--particles", "8x16", "--horizon", "1", "--workers", "1", cores=2) as each,
        each.live() as live,
    ):
        for first in range(0, SOAK_DAYS, SOAK_DAYS_AT_ONCE):
            live.exchange([line for day in lines[first : first + SOAK_DAYS_AT_ONCE] for line in day])
            memory.append(memory_mib(live.process.pid, "VmRSS"))
    return {
        "soak_mib_after_50000_reports": memory[len(memory) // 10 - 1],
        "soak_mib_after_500000": memory[-1],
    }
