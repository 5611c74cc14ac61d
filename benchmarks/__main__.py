"""Speed and memory, as ratios to a peer in the same run: python -m benchmarks [compile] [engine] [sweep] [escape]"""

import os
import platform
import sys

# Everything is timed on one thread, so this comes before numpy loads.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

from benchmarks import compile, engine, escape, sweep  # noqa: E402

SUITES = {module.__name__.rpartition(".")[2]: module for module in (compile, engine, sweep, escape)}

if __name__ == "__main__":
    names = sys.argv[1:] or list(SUITES)
    if unknown := set(names) - set(SUITES):
        sys.exit(f"unknown benchmark {unknown.pop()!r}; choose from {', '.join(SUITES)}")
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
    for name in names:
        print(f"\n{name}: {SUITES[name].__doc__}")
        SUITES[name].run()
