"""How near each C++ kernel is to the processor's limit: python bench/cpp/limits.py build/quadvar_benchmarks

Valgrind counts how often one call of a kernel executes each instruction, and the disassembly says which of those
are floating-point arithmetic, and how wide. The same program then times the kernel, and loops of independent
fused multiply-adds, divisions and square roots. "Arithmetic" is the kernel's operations a second as a share of the
multiply-add loop's, and "divider" the share of its time that its divisions and roots would take at their own peaks.

A multiply-add is two operations, and two single-precision operations count as one. It needs valgrind and objdump,
and measures the AVX2 kernels, because valgrind has no AVX-512.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections import Counter
from functools import cache
from pathlib import Path

ARITHMETIC = re.compile(r"v?(?:(fn?m(?:add|sub)+)\d+|(div|sqrt)|h?(?:add|sub)+|mul)([ps][sd])")
PEAK_OPERATIONS = 8  # of one multiply-add on four doubles


def run(command: list[str], *options: str) -> list[dict]:
    """The records of the benchmark program."""
    environment = os.environ | {"QUADVAR_SIMD": "avx2"}
    command = [*command, "--benchmark_format=json", *options]
    return json.loads(subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout)[
        "benchmarks"
    ]


def work_of(mnemonic: str, operands: str) -> dict[str, float]:
    """One instruction's operations and, if it uses the divider, the peak that times it."""
    if not (match := ARITHMETIC.fullmatch(mnemonic)):
        return {}
    fused, divider, shape = match.groups()
    wide = "ymm" in operands
    lanes = {"sd": 1, "ss": 0.5}.get(shape, 4 if wide else 2)
    work = {"operations": lanes * (2 if fused else 1)}
    return work | ({f"peak_{divider}{shape if wide else 'sd'}": 1} if divider else {})


@cache
def arithmetic_in(binary: str) -> dict[int, dict[str, float]]:
    """By address."""
    if not Path(binary).is_file():
        return {}
    listing = subprocess.run(
        ["objdump", "-d", "--no-show-raw-insn", binary], check=True, capture_output=True, text=True
    )
    lines = re.finditer(r"^ *([0-9a-f]+):\t(\w+[ps][sd]) +(\S+)", listing.stdout, re.MULTILINE)
    return {int(line[1], 16): work_of(line[2], line[3]) for line in lines}


def work_in(dump: Path) -> Counter:
    """The sums over one of callgrind's files."""
    total: Counter = Counter()
    binary, lines = "", iter(dump.read_text().splitlines())
    for line in lines:
        if line.startswith("ob="):
            binary = line[3:]
        elif line.startswith("calls="):
            next(lines)  # the cost of the callee, which has its own lines
        elif line.startswith("0x"):
            address, count = line.split()
            total["instructions"] += int(count)
            for kind, amount in arithmetic_in(binary).get(int(address, 16), {}).items():
                total[kind] += amount * int(count)
    return total


def counted(program: str) -> dict[str, Counter]:
    """The work of one call of each benchmark."""
    with tempfile.TemporaryDirectory() as folder:
        valgrind = [
            *("valgrind", "--quiet", "--tool=callgrind", f"--callgrind-out-file={folder}/counts"),
            *("--dump-instr=yes", "--dump-line=no", "--compress-pos=no", "--compress-strings=no"),
            "--zero-before=benchmark::State::StartKeepRunning()",
            "--dump-before=benchmark::State::FinishKeepRunning()",
        ]
        records = run([*valgrind, program], "--benchmark_min_time=1e-9")
        if len(list(Path(folder).glob("counts.*"))) != sum(record["iterations"] for record in records):
            raise SystemExit("valgrind did not see each benchmark run exactly once")
        return {record["name"]: work_in(Path(folder, f"counts.{i}")) for i, record in enumerate(records, 1)}


def timed(program: str) -> dict[str, tuple[float, float]]:
    """The seconds of one call at best, and its items."""
    best: dict[str, tuple[float, float]] = {}
    options = ("min_time=0.01", "repetitions=15", "enable_random_interleaving=true")
    for record in run([program], *(f"--benchmark_{option}" for option in options)):
        if record["run_type"] == "iteration":
            seconds = record["cpu_time"] * {"ns": 1e-9, "us": 1e-6, "ms": 1e-3}[record["time_unit"]]
            found = seconds, seconds * record["items_per_second"]
            best[record["name"]] = min(best.get(record["name"], found), found)
    return best


def main(program: str) -> None:
    work, times = counted(program), timed(program)
    peaks = {name: seconds / items for name, (seconds, items) in times.items() if name.startswith("peak_")}
    peak = PEAK_OPERATIONS / peaks["peak_fma"]
    if abs(work["peak_fma"]["operations"] / times["peak_fma"][1] / PEAK_OPERATIONS - 1) > 0.01:
        raise SystemExit("the count of the multiply-add loop is not what that loop does")
    print(f"The peak is {peak / 1e9:.1f} billion operations a second.\n")
    print("| Kernel | Time an item | Instructions an item | Operations an item | Arithmetic | Divider |")
    print("|---|---|---|---|---|---|")
    for name, counts in work.items():
        if name in peaks:
            continue
        seconds, items = times[name]
        divider = sum(counts[kind] * each for kind, each in peaks.items())
        print(
            f"| {name} | {1e9 * seconds / items:,.1f} ns | {counts['instructions'] / items:,.0f} "
            f"| {counts['operations'] / items:,.0f} | {counts['operations'] / seconds / peak:.0%} "
            f"| {divider / seconds:.0%} |"
        )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    main(sys.argv[1])
