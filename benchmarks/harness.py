"""Measure whole processes, and print the figures as Markdown."""

from __future__ import annotations

import lzma
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CACHE = ROOT / ".bench"
PUBLIC_DATA = Path(os.environ.get("LINKMILL_DATA", ROOT.parent / "shared" / "data"))

# A child starts with its parent's peak memory on record, so a bare interpreter is the parent.
_METER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
with open(sys.argv[1], "w") as out:
    print(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss, file=out)
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    peak_mb: float


def linkmill(*args: object) -> list[object]:
    return [sys.executable, "-m", "linkmill", *args]


def measure(command: Sequence[object], repeats: int = 1) -> Cost:
    """The cost of the fastest of several runs. Peak memory is that of the largest process."""
    costs = []
    for _ in range(repeats):
        with tempfile.NamedTemporaryFile("r") as figures:
            meter = [sys.executable, "-S", "-c", _METER, figures.name, *map(str, command)]
            subprocess.run(meter, check=True, cwd=ROOT, stdout=subprocess.DEVNULL)
            seconds, cpu_seconds, peak_kib = map(float, figures.read().split())
        costs.append(Cost(seconds, cpu_seconds, peak_kib * 1024 / 1e6))
    return min(costs, key=lambda cost: cost.seconds)


def public_graph(name: str) -> Path:
    """A public graph as plain text, unpacked once if it is an xz file."""
    path = PUBLIC_DATA / name
    if not path.exists():
        sys.exit(f"{path} is missing: set LINKMILL_DATA to the folder of public graphs")
    if path.suffix != ".xz":
        return path
    plain = CACHE / path.stem
    if not plain.exists():
        CACHE.mkdir(exist_ok=True)
        with lzma.open(path) as packed, tempfile.NamedTemporaryFile(dir=CACHE, delete=False) as out:
            shutil.copyfileobj(packed, out)
        os.replace(out.name, plain)
    return plain


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
