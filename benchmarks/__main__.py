"""`make bench`, or `python -m benchmarks [--write] [NAME...]`. Each prints a Markdown table.

With --write, that table replaces the one of the same name in docs/speed.md, which explains the figures.
"""

import importlib
import re
import sys
from pathlib import Path

NAMES = ("release", "step", "throughput", "latency", "kafka", "footprint", "pooling", "seirfansy", "nowcast")
PAGE = Path(__file__).parents[1] / "docs" / "speed.md"


def table_of(name: str) -> str:
    """A module's `measure` gives each row's figure or, if it has COLUMNS, one for each."""
    module = importlib.import_module(f"benchmarks.{name}")
    columns = getattr(module, "COLUMNS", ("figure",))
    rows = [(f"`{name}`", *columns), ("---",) * (1 + len(columns))]
    for label, figures in module.measure().items():
        cells = figures if isinstance(figures, tuple) else (figures,)
        rows.append((label, *(each if isinstance(each, str) else f"{each:,.2f}" for each in cells)))
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def write(name: str, table: str) -> None:
    old = re.compile(rf"^\| `{name}` \|.*\n(\|.*\n)*", re.MULTILINE)
    PAGE.write_text(old.sub(lambda _: table, PAGE.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    names = [each for each in sys.argv[1:] if each != "--write"]
    if unknown := set(names) - set(NAMES):
        sys.exit(f"no benchmark {', '.join(unknown)}; there are {', '.join(NAMES)}")
    for name in names or NAMES:
        print(table := table_of(name), flush=True)
        if "--write" in sys.argv:
            write(name, table)
