"""Runs the benchmarks beside their peers: python bench/run.py [WORD ...]

Each module of bench/rows has `rows()`, which yields `harness.Row`s. Words pick modules by name. The exit
status is 1 if a row misses its required ratio or accuracy.
"""

import importlib
import sys
from pathlib import Path

from harness import Row
from quadvar import _core


def duration(seconds: float) -> str:
    scale, unit = (1e6, "µs") if seconds < 1e-3 else (1e3, "ms") if seconds < 1 else (1, "s")
    return f"{seconds * scale:.3g} {unit}"


def line(row: Row) -> str:
    verdict = "goal" if row.reaches(row.goal) else "required" if row.reaches(row.required) else "MISSED"
    cells = (
        row.name + (f" ({row.note})" if row.note else ""),
        duration(row.seconds),
        f"{row.peer}, {duration(row.peer_seconds)}",
        f"{row.ratio:,.{0 if row.ratio >= 100 else 1 if row.ratio >= 10 else 2}f}×"
        + (" faster" if row.faster else ""),
        f"{row.required:g} / {row.goal:g}",
        "" if row.error is None else f"{row.error:.1e}",
        verdict,
    )
    return f"| {' | '.join(cells)} |"


def main(words: list[str]) -> int:
    print(f"Instruction set: {_core.instruction_set()}\n")
    print("| Workload | Time | Against | Ratio | Required / goal | Error | Reached |\n" + "|---" * 7 + "|")
    missed = False
    for path in sorted((Path(__file__).parent / "rows").glob("[a-z]*.py")):
        if not words or any(word in path.stem for word in words):
            for row in importlib.import_module(f"rows.{path.stem}").rows():
                print(line(row), flush=True)
                missed |= not row.reaches(row.required)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
