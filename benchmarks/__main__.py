"""Run the benchmarks and print a Markdown table: python -m benchmarks [NAME...]"""

import importlib
import sys

from benchmarks.common import Skipped

BENCHMARKS = (
    "abc_sampling",
    "abc_conditioning",
    "projection",
    "projection_kernel",
    "grid_engine",
    "estimator",
    "estimator_tmb",
    "adopted_bigeye",
    "production_posterior",
    "r_procedure",
    "ss3_reader",
    "tuning",
    "whole_study",
    "scale",
)


def _duration(seconds: float) -> str:
    units = (("h", 3600, 3600), ("min", 60, 600), ("s", 1, 1), ("ms", 1e-3, 1e-3))
    for unit, size, least in units:
        if seconds >= least:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e6:.3g} µs"


def main(names: list[str]) -> None:
    print("| Work | Cost | Baseline | Its cost | Ratio |\n|---|---|---|---|---|")
    for name in names or BENCHMARKS:
        try:
            rows = importlib.import_module(f"benchmarks.{name}").measure()
        except Skipped as reason:
            print(f"Skipped {name}: {reason}.", file=sys.stderr)
            continue
        for row in rows:
            ratio = float(f"{row['baseline_cost'] / row['cost']:.2g}")
            cells = (
                row["work"],
                f"{_duration(row['cost'])} per {row['unit']}",
                row["baseline"] + (" (stated)" if row["stated"] else ""),
                _duration(row["baseline_cost"]),
                f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:g}",
            )
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
