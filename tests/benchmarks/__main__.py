"""Run the named benchmarks, or all: `python -m tests.benchmarks [NAME ...]`."""

import importlib
import sys
from pathlib import Path

from tests.benchmarks.report import Report

known = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*"))

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"unknown: {', '.join(sorted(unknown))}; choose from {', '.join(known)}")
    report = Report()
    for name in sys.argv[1:] or known:
        print(f"\n## {name}", flush=True)
        importlib.import_module(f"tests.benchmarks.bench_{name}").run(report)
    sys.exit(f"\nmissed: {'; '.join(report.missed)}" if report.missed else 0)
