"""Measures the error against the number of shards, on generated ratings."""
import argparse
import tempfile
from dataclasses import dataclass
from pathlib import Path

from plots import panels
from process import Run, bkifd, generated_ratings, measure
from report import number, save, table
from score import Reference, Score

COUNTS = (1, 4, 16, 64, 256, 1024)


@dataclass(frozen=True)
class Point:
    shards: int
    run: Run
    score: Score


def measure_points(source: Path) -> list[Point]:
    reference = Reference(source)
    with tempfile.TemporaryDirectory() as scratch:
        model = Path(scratch, "model.npz")
        return [Point(count, measure(bkifd(source, model, f"--shards={count}")), reference.score(model)) for count in COUNTS]


def plot(points: list[Point], path: Path) -> None:
    curves = {
        "variance error, %": [100 * point.score.variance_error for point in points],
        "error bound over true error": [point.score.bound_ratio for point in points],
    }
    with panels(path, list(curves), "shards") as axes:
        for panel, curve in zip(axes, curves.values()):
            panel.semilogx(COUNTS, curve, marker="o", label="default flags")
            panel.set_xticks(COUNTS, [f"{count:,}" for count in COUNTS])
            panel.minorticks_off()
            panel.set_ylim(0, 1.15 * max(curve))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--results", type=Path, required=True)
    parser.add_argument("--plots", type=Path, required=True)
    # Enough that each of 1,024 shards has more rows than a sketch.
    parser.add_argument("--users", type=int, default=120_000)
    parser.add_argument("--films", type=int, default=2_000)
    args = parser.parse_args()
    points = measure_points(generated_ratings(args.data, args.users, args.films))
    save(args.results / "shards.json", points)
    table(f"Shards of {args.users:,} × {args.films:,} ratings",
          ["shards", "variance_error", "projection_ratio", "covariance_error", "bound_ratio", "CPU time"],
          ([f"{p.shards:,}", f"{p.score.variance_error:.2e}", f"{p.score.projection_ratio:.6f}",
            number(p.score.covariance_error, ".2e"), number(p.score.bound_ratio, ".2f"), f"{p.run.cpu_seconds:.1f} s"]
           for p in points))
    plot(points, args.plots / "shards.svg")


if __name__ == "__main__":
    main()
