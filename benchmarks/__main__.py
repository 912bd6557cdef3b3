"""`make bench`, or `python -m benchmarks NAME...` for some of them. docs/speed.md explains the figures."""

import importlib
import sys

NAMES = ("step", "release", "throughput", "latency", "footprint", "kafka", "seirfansy", "nowcast")

if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"no benchmark {', '.join(unknown)}; there are {', '.join(NAMES)}")
for name in sys.argv[1:] or NAMES:
    print(name, flush=True)
    for label, figure in importlib.import_module(f"benchmarks.{name}").measure().items():
        print(f"  {label:<46}{figure:>12,.2f}", flush=True)
