"""Run benchmarks, and write the tables, a plot and the samples of each."""

from __future__ import annotations

import argparse
import importlib
import json
import sys
import time
from pathlib import Path

from benchmarks.frame import plot

# Each is a module of this package with `run(full: bool, folder: Path) -> list[Table]`; its docstring heads its page.
BENCHMARKS = [
    "families",
    "graph_size",
    "gap",
    "polish",
    "sensors",
    "improvement",
    "three_agents",
    "table1",
    "table1_tuning",
    "belief",
    "real_fields",
    "true_error",
    "covariates",
    "covariate_scale",
    "proxies",
    "shores",
    "volumes",
    "exceedance",
    "counts",
    "mixed_logs",
    "large_logs",
    "missions",
    "adaptive",
    "faults",
    "way_home",
    "teams",
    "fleets",
    "sorties",
    "until_plan",
    "until_live",
    "scale",
    "large_sites",
    "vehicles",
    "detect",
    "explore",
    "deadlines",
    "baseline",
]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(BENCHMARKS)}; all by default")
    parser.add_argument("--full", action="store_true", help="the paper's sizes and counts of runs: this takes days")
    parser.add_argument("-o", "--output", type=Path, default=Path("runs/benchmarks"), help="default: %(default)s")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.names if name not in BENCHMARKS]:
        parser.error(f"there is no benchmark {unknown[0]!r}. Use one of: {', '.join(BENCHMARKS)}.")
    options.output.mkdir(parents=True, exist_ok=True)
    for name in options.names or BENCHMARKS:
        print(f"Running {name}...", file=sys.stderr)
        module, began = importlib.import_module(f"benchmarks.{name}"), time.perf_counter()
        tables = module.run(options.full, options.output)
        size = f"{'Full' if options.full else 'Quick'} size, {time.perf_counter() - began:.0f} s. Mean ± 95% interval."
        page = "\n\n".join([f"## {name}", str(module.__doc__).strip(), size, *(table.markdown() for table in tables)])
        (options.output / f"{name}.md").write_text(page + "\n", encoding="utf-8")
        samples = json.dumps({table.measure: table.samples for table in tables})
        (options.output / f"{name}.json").write_text(samples + "\n", encoding="utf-8")
        plot(tables, options.output / f"{name}.png")
        print(page, end="\n\n", flush=True)
    print(f"Tables and plots are in {options.output}", file=sys.stderr)


if __name__ == "__main__":
    main()
