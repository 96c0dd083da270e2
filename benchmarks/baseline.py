"""This checkout against the one in IPP_BENCHMARK_BASELINE, taking turns, on missions that both can run.

Each command is a process of its own, and is timed from its start to its report. `simulate` has 700 m and nothing told,
on the raster in IPP_BENCHMARK_RASTER, and `estimate` maps its readings. `plan` has a known kernel and a count of moves.
`solve` has 30,000 moves, and is scored against the best known values of the problem files that REFERENCE.tsv
lists, in the folder IPP_BENCHMARK_PROBLEMS."""

from __future__ import annotations

import compileall
import csv
import json
import math
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from benchmarks.frame import Table

SOLVE = """import json, sys, ipp_planner as ipp
seed, *files = sys.argv[1:]
print(json.dumps([ipp.solve(ipp.load_problem(f), iterations=30_000, seed=int(seed)).objective for f in files]))"""
HECTARE = [[0, 0], [100, 0], [100, 100], [0, 100]]
ROBOTS = {"rover": {"start": [2, 2], "budget": 700}}
KNOWN = {"field": {"kernel": "matern32", "length_scale": 10, "std": 1, "mean": 0}, "replan_moves": 250}


class Run(NamedTuple):
    printed: str
    processor_seconds: float
    megabytes: float


class Checkout:
    """A copy of a checkout's package, with its bytecode but without what numba has cached."""

    def __init__(self, root: Path, folder: Path) -> None:
        cached = shutil.ignore_patterns("*.nb?", "compiled-*")
        shutil.copytree(root / "ipp_planner", folder / "ipp_planner", ignore=cached)
        compileall.compile_dir(folder, quiet=2)
        self.folder = folder
        self._environment = os.environ | {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": str(folder / "cache")}

    def python(self, *arguments: object) -> Run:
        command = [sys.executable, "-P", *map(str, arguments)]
        process = subprocess.Popen(command, env=self._environment, stdout=subprocess.PIPE, text=True)
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise RuntimeError(f"{command} failed.")
        return Run(printed, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000)

    def command(self, name: str, *arguments: object) -> tuple[Run, dict[str, Any]]:
        """A run of `ipp-planner`, and its summary."""
        output = self.folder / name
        run = self.python("-m", "ipp_planner.cli", name, *arguments, "--overwrite", "-o", output)
        return run, json.loads((output / "summary.json").read_text(encoding="utf-8"))


def run(full: bool, folder: Path) -> list[Table]:
    table = Table("This checkout, over the baseline", "figure")
    with TemporaryDirectory() as temporary:
        scratch = Path(temporary)
        this = Checkout(Path(__file__).parents[1], scratch / "this")
        baseline = Checkout(Path(os.environ.get("IPP_BENCHMARK_BASELINE", this.folder)), scratch / "baseline")
        ours, theirs = (each.python("-m", "ipp_planner.mission.precompile") for each in (this, baseline))
        table.add("first compile", "processor time", ours.processor_seconds / theirs.processor_seconds)
        for seed in range(10 if full else 3):
            for (name, figure, ours), (_, _, theirs) in zip(
                figures(this, scratch, seed), figures(baseline, scratch, seed), strict=True
            ):
                table.add(name, figure, ours / theirs)
    return [table]


def figures(checkout: Checkout, scratch: Path, seed: int) -> Iterator[tuple[str, str, float]]:
    """The command, what is measured, and its value."""
    raster, file = os.environ.get("IPP_BENCHMARK_RASTER"), scratch / "mission.yaml"
    untold = {"simulation": {"truth": raster, "seed": seed}} if raster else {"area": HECTARE}
    file.write_text(json.dumps({"robots": ROBOTS, "seed": seed, **untold}), encoding="utf-8")
    run, summary = checkout.command("simulate", file)
    yield from _costs("simulate", run)
    yield "simulate", "error or variance", summary["truth"]["rmse"]

    run, summary = checkout.command("estimate", scratch / "this" / "simulate" / "readings.csv", "--value", "value")
    yield from _costs("estimate", run)
    yield "estimate", "error or variance", summary["cross_validation"]["rmse"]

    file.write_text(json.dumps({"robots": ROBOTS, "seed": seed, "area": HECTARE, **KNOWN}), encoding="utf-8")
    run, summary = checkout.command("plan", file)
    yield from _costs("plan", run)
    yield "plan", "error or variance", summary["variance_left"]

    if problems := os.environ.get("IPP_BENCHMARK_PROBLEMS"):
        known = _best_known(Path(problems))
        run = checkout.python("-c", SOLVE, seed, *known)
        yield from _costs("solve", run)
        ratios = [_over(path, known[path], value) for path, value in zip(known, json.loads(run.printed), strict=True)]
        yield "solve", "error or variance", sum(ratios) / len(ratios)


def _costs(name: str, run: Run) -> Iterator[tuple[str, str, float]]:
    yield name, "processor time", run.processor_seconds
    yield name, "peak memory", run.megabytes


def _best_known(folder: Path) -> dict[Path, float]:
    with (folder / "REFERENCE.tsv").open(encoding="utf-8") as file:
        rows = csv.DictReader(file, delimiter="\t")
        return {folder / row["problem"]: float(row["best_known"] or row["optimum"]) for row in rows}


def _over(path: Path, best: float, value: float) -> float:
    """One plus the paper's gap: the ratio for A, and for D the exponential of the difference for each target."""
    problem = json.loads(path.read_text(encoding="utf-8"))
    return value / best if problem["objective"] == "A" else math.exp((value - best) / len(problem["targets"]))
