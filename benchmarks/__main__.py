"""Run every group, or those that are named: `python -m benchmarks vector startup`."""

import argparse
import importlib
import os
import platform
from importlib.metadata import version

from benchmarks._measure import Row

GROUPS = (
    *("single", "vector", "scaling", "startup", "solvers"),
    *("hybrid", "yardsticks", "learning", "threads", "reading", "interfaces"),
)


def _figure(value: float, unit: str) -> str:
    if unit == "s" and value < 0.1:
        value, unit = (value * 1e6, "µs") if value < 1e-3 else (value * 1e3, "ms")
    return f"{value:,.0f} {unit}" if value >= 100 else f"{value:.3g} {unit}"


def describe(row: Row) -> str:
    """One line: the figure, its reference, their ratio, and the target."""
    line, unit = f"{row.what}: {_figure(row.value, row.unit)}", row.unit
    if row.reference_value is not None:
        unit = "× as fast" if row.speedup else "×"
        reference = _figure(row.reference_value, row.unit)
        line += f" | {row.reference}: {reference} | {_figure(row.score, unit)}"
    for side, target in (("at least", row.at_least), ("at most", row.at_most)):
        if target is not None:
            line += f" | target {side} {_figure(target, unit)}: {'met' if row.met else 'MISSED'}"
    return line


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="group", help=", ".join(GROUPS))
    names = parser.parse_args().groups or GROUPS
    if unknown := [name for name in names if name not in GROUPS]:
        parser.error(f"unknown group {unknown[0]!r}: choose from {', '.join(GROUPS)}")
    # Idle BLAS threads spin, which would count as CPU time.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    libraries = ", ".join(f"{name} {version(name)}" for name in ("gymnasium", "numpy", "numba"))
    print(f"Python {platform.python_version()}, {libraries}; {os.cpu_count()} cores; CPU time")
    for name in names:
        group = importlib.import_module(f"benchmarks.{name}")
        print(f"\n{name}: {(group.__doc__ or '').splitlines()[0]}", flush=True)
        for row in group.rows():
            print(f"  {describe(row)}", flush=True)


if __name__ == "__main__":
    main()
