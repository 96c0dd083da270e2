"""This checkout against the one in IPP_BENCHMARK_BASELINE, taking turns: the first run's wait, the processor time of
`simulate` with 700 m and nothing told on the raster in IPP_BENCHMARK_RASTER, and the excess of `solve` with 30,000
moves over the best known values of the problem files that REFERENCE.tsv lists, in the folder IPP_BENCHMARK_PROBLEMS."""

from __future__ import annotations

import compileall
import csv
import json
import math
import os
import resource
import shutil
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.frame import Table

# A script that has loaded NumPy, and with it a pool of BLAS threads.
FROM_PYTHON = "import sys, numpy; from ipp_planner.cli.main import main; sys.exit(main(sys.argv[1:]))"
SOLVE = """import json, sys, ipp_planner as ipp
seed, *files = sys.argv[1:]
print(json.dumps([ipp.solve(ipp.load_problem(f), iterations=30_000, seed=int(seed)).objective for f in files]))"""


class Checkout:
    def __init__(self, root: Path, cache: Path) -> None:
        inherited = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
        self._environment = inherited | {"PYTHONPATH": str(root), "NUMBA_CACHE_DIR": str(cache)}

    def run(self, *arguments: object, **variables: str) -> tuple[str, float, float]:
        """What Python printed, the seconds that it took, and its processor seconds."""
        began, used = time.perf_counter(), _children_seconds()
        command = [sys.executable, "-P", *map(str, arguments)]
        done = subprocess.run(command, env=self._environment | variables, capture_output=True, text=True, check=True)
        return done.stdout, time.perf_counter() - began, _children_seconds() - used


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run(full: bool, folder: Path) -> list[Table]:
    table, raster = Table("Against the baseline", "checkout"), os.environ.get("IPP_BENCHMARK_RASTER")
    with TemporaryDirectory() as temporary:
        scratch, checkouts = Path(temporary), {}
        for name, root in (("baseline", os.environ.get("IPP_BENCHMARK_BASELINE")), ("this", Path(__file__).parents[1])):
            if root:
                checkouts[name] = Checkout(_fresh_copy(Path(root), scratch / name), scratch / f"{name}-cache")
                _, seconds, processor = checkouts[name].run("-m", "ipp_planner.mission.precompile")
                table.add("first compile, s", name, seconds)
                table.add("first compile, processor s", name, processor)
        mission = {"robots": {"rover": {"start": [2, 2], "budget": 700}}, "simulation": {"truth": raster}}
        mission |= {} if raster else {"area": [[0, 0], [100, 0], [100, 100], [0, 100]], "simulation": {}}
        (scratch / "mission.yaml").write_text(json.dumps(mission), encoding="utf-8")
        for seed in range(10 if full else 3):
            words = "simulate", scratch / "mission.yaml", "--seed", seed, "--overwrite", "-o"
            for row, start in (("the command", ("-m", "ipp_planner.cli")), ("a script", ("-c", FROM_PYTHON))):
                for name, checkout in checkouts.items() if row == "the command" or full or not seed else ():
                    table.add(
                        f"simulate from {row}, processor s",
                        name,
                        checkout.run(*start, *words, scratch / f"{name}-run")[2],
                    )
        if problems := os.environ.get("IPP_BENCHMARK_PROBLEMS"):
            for seed in range(10 if full else 1):
                for name, checkout in checkouts.items():
                    used = _children_seconds()
                    for excess in _excesses(checkout, Path(problems), seed):
                        table.add("excess, %", name, 100 * excess)
                    table.add("solving them, processor s", name, _children_seconds() - used)
    return [table]


def _fresh_copy(root: Path, folder: Path) -> Path:
    """Of the package, with its bytecode but without what numba has cached."""
    shutil.copytree(root / "ipp_planner", folder / "ipp_planner", ignore=shutil.ignore_patterns("*.nb?", "compiled-*"))
    compileall.compile_dir(folder, quiet=2)
    return folder


def _excesses(checkout: Checkout, folder: Path, seed: int) -> list[float]:
    """The paper's gap: the ratio for A, and for D the exponential of the difference for each target."""
    with (folder / "REFERENCE.tsv").open(encoding="utf-8") as file:
        known = {
            folder / row["problem"]: float(row["best_known"] or row["optimum"])
            for row in csv.DictReader(file, delimiter="\t")
        }
    excesses = []
    for path, value in zip(
        known, json.loads(checkout.run("-c", SOLVE, seed, *known, OPENBLAS_NUM_THREADS="1")[0]), strict=True
    ):
        problem = json.loads(path.read_text(encoding="utf-8"))
        ratio = (
            value / known[path]
            if problem["objective"] == "A"
            else math.exp((value - known[path]) / len(problem["targets"]))
        )
        excesses.append(ratio - 1)
    return excesses
