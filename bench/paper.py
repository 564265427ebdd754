"""Repeats the r-BKIFD paper's comparison with Fast-FD, SFD and SpFD10."""
import argparse
import json
import os
import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import mean

import numpy as np
import scipy.sparse as sp
from scipy.linalg.blas import dsymv
from scipy.sparse.linalg import LinearOperator, eigsh

from matrices import Floats
from plots import panels
from process import without_amx
from report import save, table
from workload import fashion_images, signal_and_noise

COLUMNS = 5_000
Input = Floats | sp.csr_matrix


@dataclass(frozen=True)
class Study:
    name: str
    matrix: Input
    rank: int
    batch_rows: int
    sizes: range


@dataclass(frozen=True)
class Point:
    """The means over the seeds for one method and sketch size."""
    method: str
    size: int
    covariance_error: float
    projection_ratio: float
    cpu_seconds: float


def studies(full: bool) -> Iterator[Study]:
    rows, step = (60_000, 10) if full else (20_000, 30)
    for rank in (50, 200, 500) if full else (50,):
        suffix = "" if rank == 50 else f"-k{rank}"
        # A sketch has l - 1 rows, so l starts above the rank.
        sizes = range(rank + 10, rank + 101, step)
        rng = np.random.default_rng(1)
        yield Study("dense" + suffix, signal_and_noise(rows, COLUMNS, rank, rng).astype(float), rank, COLUMNS, sizes)
        yield Study("sparse" + suffix, sp.random(rows, COLUMNS, 0.001, "csr", random_state=rng), rank, 2 * COLUMNS, sizes)
    yield Study("fashion", fashion_images()[:rows].astype(float), 50, 1000, range(60, 151, step))


class Judge:
    """Scores sketches against A'A."""

    def __init__(self, a: Input, rank: int) -> None:
        self.gram, self.rank = a.T @ a, rank
        self.energy = float(self.gram.diagonal().sum())
        self.least_residual = self.energy - self.extreme_gaps(np.empty((0, a.shape[1])), rank, 1e-9).sum()

    def extreme_gaps(self, sketch: Floats, count: int, tolerance: float) -> Floats:
        """Return the eigenvalues of A'A - B'B of largest magnitude: SpFD10's may be negative."""
        def product(x: Floats) -> Floats:
            exact = self.gram @ x if sp.issparse(self.gram) else dsymv(1, self.gram.T, x)
            return exact - sketch.T @ (sketch @ x)

        start = np.random.default_rng(1).standard_normal(sketch.shape[1])
        operator = LinearOperator(self.gram.shape, product, dtype=float)
        return eigsh(operator, count, v0=start, tol=tolerance, return_eigenvectors=False)

    def covariance_error(self, sketch: Floats) -> float:
        return float(abs(self.extreme_gaps(sketch, 1, 1e-3)[0]) / self.energy)

    def projection_ratio(self, sketch: Floats) -> float:
        basis = np.linalg.svd(sketch, full_matrices=False)[2][:self.rank].T
        return float((self.energy - (basis * (self.gram @ basis)).sum()) / self.least_residual)


def write_matrix(a: Input, folder: Path) -> None:
    arrays = {"values": a}
    if sp.issparse(a):
        arrays = {"values": a.data, "index": a.indices.astype("<i4"), "start": a.indptr.astype("<i4")}
    for name, array in arrays.items():
        array.tofile(folder / name)


def run(study: Study, program: Path, seeds: int) -> list[Point]:
    rows, cols = study.matrix.shape
    samples: defaultdict[tuple[str, int], list[tuple[float, float, float]]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch:
        write_matrix(study.matrix, Path(scratch))
        command = [*without_amx(), program, f"--folder={scratch}", f"--rows={rows}", f"--cols={cols}", f"--seeds={seeds}",
                   f"--sparse={sp.issparse(study.matrix)}", f"--batch-rows={study.batch_rows}", *map(str, study.sizes)]
        lines = subprocess.check_output(command, env=os.environ | {"GOMAXPROCS": "1"}).splitlines()
        judge = Judge(study.matrix, study.rank)
        for record in map(json.loads, lines):
            sketch = np.fromfile(record["sketch"], "<f8").reshape(-1, cols)
            sample = judge.covariance_error(sketch), judge.projection_ratio(sketch), record["cpu_seconds"]
            samples[record["method"], record["size"]].append(sample)
    return [Point(*key, *map(mean, zip(*values))) for key, values in samples.items()]


def plot(points: list[Point], path: Path) -> None:
    titles = ["covariance error", "projection error − 1", "CPU seconds"]
    with panels(path, titles, "sketch size ℓ") as axes:
        for method, marker in zip(dict.fromkeys(point.method for point in points), "s+^ox"):
            own = [point for point in points if point.method == method]
            curves = zip(*((p.covariance_error, p.projection_ratio - 1, p.cpu_seconds) for p in own))
            for panel, curve in zip(axes, curves):
                panel.plot([point.size for point in own], curve, marker=marker, fillstyle="none", label=method)
        covariance, projection, seconds = axes
        covariance.set_yscale("log")
        projection.set_yscale("log")
        seconds.set_ylim(bottom=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", type=Path, required=True, help="the built bench/sketchers")
    parser.add_argument("--results", type=Path, required=True)
    parser.add_argument("--plots", type=Path, required=True)
    parser.add_argument("--full", action="store_true", help="the paper's rows and ranks, and ten sketch sizes")
    parser.add_argument("--seeds", type=int, default=3, help="runs of each randomised method; the paper took 30")
    args = parser.parse_args()
    if args.seeds < 1:
        parser.error("--seeds must be at least 1")
    for study in studies(args.full):
        points = run(study, args.program, args.seeds)
        rows, cols = study.matrix.shape
        save(args.results / f"paper-{study.name}.json", {"rows": rows, "cols": cols, "points": points})
        table(f"{study.name}: {rows:,} × {cols:,}, k = {study.rank}",
              ["ℓ", "method", "covariance error", "projection error", "CPU time"],
              ([str(p.size), p.method, f"{p.covariance_error:.3e}", f"{p.projection_ratio:.6f}", f"{p.cpu_seconds:.2f} s"]
               for p in points))
        plot(points, args.plots / f"paper-{study.name}.svg")


if __name__ == "__main__":
    main()
