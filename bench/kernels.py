"""Compares the GEMM of Go's benchmarks with OpenBLAS's, and times the ratings parser.

Every rate is the best seen, which other load on the machine disturbs least.
"""
import argparse
import re
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_info

from report import save, table

TIERS = ("avx512", "avx2", "neon", "go")  # fastest first
SHAPE = re.compile(r"f(32|64)_([NT])([NT])_(\d+)x(\d+)x(\d+)")
TURNS, TURN_SECONDS = 2, 0.25
GEMM_TARGET, PARSER_TARGET = 0.85, 600


@dataclass(frozen=True)
class Rates:
    """GFLOP/s on one shape."""
    shape: str
    bkifd: float
    openblas: float


def go_rates(program: Path, pattern: str, unit: str, length: str, count: int = 1) -> dict[str, float]:
    """Run the matching benchmarks of a test binary, and return each one's best rate by name."""
    flags = ["-test.run=^$", f"-test.bench={pattern}", f"-test.benchtime={length}", f"-test.count={count}", "-test.cpu=1"]
    found = re.findall(rf"^Benchmark(\S+).*\s([\d.]+) {unit}", subprocess.check_output([program, *flags], text=True), re.M)
    return {name: max(float(rate) for other, rate in found if other == name) for name, _ in found}


def shapes_and_tier(program: Path) -> tuple[list[str], str]:
    for tier in TIERS:
        if names := go_rates(program, f"^BenchmarkGemm$/./^{tier}$", "GFLOP/s", "1x"):
            return [name.split("/")[1] for name in names], tier
    sys.exit(f"{program} has no BenchmarkGemm for any of {', '.join(TIERS)}")


def openblas_rate(shape: str) -> float:
    match = SHAPE.fullmatch(shape)
    if not match:
        sys.exit(f"the benchmark {shape} is not named as f32_TN_ROWSxINNERxCOLUMNS")
    dtype, rng = np.dtype("float" + match[1]), np.random.default_rng(1)
    rows, depth, cols = map(int, match.group(4, 5, 6))
    a = rng.random((depth, rows), dtype).T if match[2] == "T" else rng.random((rows, depth), dtype)
    b = rng.random((cols, depth), dtype).T if match[3] == "T" else rng.random((depth, cols), dtype)
    product = np.empty((rows, cols), dtype)
    times: list[float] = []
    while sum(times) < TURN_SECONDS:
        start = time.perf_counter()
        np.matmul(a, b, out=product)
        times.append(time.perf_counter() - start)
    return 2 * rows * depth * cols / min(times) / 1e9


def compare(program: Path, shape: str, tier: str) -> Rates:
    ours, theirs = 0.0, 0.0
    for _ in range(TURNS):
        ours = max(ours, *go_rates(program, f"^BenchmarkGemm$/^{shape}$/^{tier}$", "GFLOP/s", f"{TURN_SECONDS}s").values())
        theirs = max(theirs, openblas_rate(shape))
    return Rates(shape, ours, theirs)


def describe_openblas() -> str:
    for library in threadpool_info():
        if library["internal_api"] == "openblas" and library["num_threads"] == 1:
            return f"OpenBLAS {library['version']} ({library['architecture']})"
    sys.exit("NumPy does not use OpenBLAS on one thread; run make bench-kernels")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tests", type=Path, required=True, help="the folder with linalg.test and input.test")
    parser.add_argument("--results", type=Path, required=True)
    args = parser.parse_args()
    openblas, program = describe_openblas(), args.tests / "linalg.test"
    shapes, tier = shapes_and_tier(program)
    gemm = [compare(program, shape, tier) for shape in shapes]
    parsed = go_rates(args.tests / "input.test", "^BenchmarkRead$/^ratings$", "MB/s", "5x", count=5)["Read/ratings"]
    save(args.results / "kernels.json", {"tier": tier, "blas": openblas, "gemm": gemm, "ratings_mb_per_second": parsed})
    table("GEMM on one core, in GFLOP/s", ["shape", f"bkifd ({tier})", openblas, "ratio", f"≥ {GEMM_TARGET:.0%}"],
          ([r.shape, f"{r.bkifd:.0f}", f"{r.openblas:.0f}", f"{r.bkifd / r.openblas:.0%}",
            "pass" if r.bkifd >= GEMM_TARGET * r.openblas else "miss"] for r in gemm))
    table("Parsing on one core", ["input", "rate", f"≥ {PARSER_TARGET} MB/s"],
          [["ratings", f"{parsed:.0f} MB/s", "pass" if parsed >= PARSER_TARGET else "miss"]])


if __name__ == "__main__":
    main()
