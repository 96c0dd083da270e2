"""`ipp-planner solve`: the paper's problem, from a problem file to a result file."""

from __future__ import annotations

import argparse
import json
import sys
from pathlib import Path

from ipp_planner.cli.progress import progress_bar
from ipp_planner.errors import InfeasibleError, InputError, TooLargeError, UnsupportedError
from ipp_planner.formats.problem_file import in_file, load_problem
from ipp_planner.planning.planners.planner import DEFAULT_METHOD, METHODS
from ipp_planner.planning.solve import BOUND_SECONDS, Solution, solve

HELP = "Find the walks on a graph, within their budgets, whose readings leave the least uncertainty."
RESULT_FORMAT = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("problem", type=Path, metavar="PROBLEM.json")
    add("-o", "--output", type=Path, metavar="RESULT.json", help="default: standard output")
    add("--method", default=DEFAULT_METHOD, metavar="M", help=f"one of {', '.join(METHODS)}; default: %(default)s")
    add("--time-limit", type=float, metavar="S", help="seconds of solving, without start-up, compiling and the bound")
    add("--iterations", type=int, metavar="N", help="limit the work by a count, so that a seed reproduces the result")
    add("--seed", type=int, default=0, metavar="N")
    add("--horizon", type=int, default=1, metavar="STEPS", help="steps that aspo takes between replans; default: 1")
    add("--polish", action="store_true", help="improve the routes by the paper's swaps")
    add("--visit-once", action="store_true", help="hold an integer program to paths that pass no node twice")
    add("--bound", action="store_true", help="add a lower bound, and the gap to it")
    add("--bound-time-limit", type=float, default=BOUND_SECONDS, metavar="S", help="default: %(default)g")
    add("--plot", type=Path, nargs="?", const=True, metavar="FILE", help="draw the routes; default: RESULT.png")


def run(arguments: argparse.Namespace) -> None:
    problem, output, picture = load_problem(arguments.problem), arguments.output, arguments.plot
    if picture is True:
        picture = (output or Path(arguments.problem.name)).with_suffix(".png")
    if picture:
        from ipp_planner.formats.export import solution_plot  # matplotlib takes a while to load

        solution_plot.plottable(problem, picture)
    for path in filter(None, (output, picture)):
        _make_room(path, arguments.problem)
    names = "time_limit", "iterations", "seed", "horizon", "polish", "visit_once", "bound", "bound_time_limit"
    with progress_bar("Solving") as progress:
        try:
            solution = solve(problem, arguments.method, progress=progress, **{n: getattr(arguments, n) for n in names})
        except (InfeasibleError, TooLargeError, UnsupportedError) as error:
            raise in_file(arguments.problem, error) from None
    text = json.dumps(_result(solution, arguments.method, with_precise=problem.precise is not None))
    if output:
        output.write_text(text + "\n", encoding="utf-8")
    else:
        print(text)
    if picture:
        solution_plot.plot(problem, solution, picture)
    print(_summary(solution), *(f"Wrote {path}." for path in (output, picture) if path), file=sys.stderr)


def _make_room(path: Path, problem: Path) -> None:
    """Fail now rather than after the work."""
    if path.is_dir() or (path.exists() and path.samefile(problem)):
        what = "a folder" if path.is_dir() else "the problem file"
        raise InputError(f"{path}: is {what}. Name another file to write to.", path=path)
    path.parent.mkdir(parents=True, exist_ok=True)


def _result(solution: Solution, method: str, with_precise: bool) -> dict[str, object]:
    names = ["objective", "seconds", "optimal"]
    names += [] if solution.lower_bound is None else ["lower_bound", "gap", "delta"]
    names += ["precise_nodes", "paths"] if with_precise else ["paths"]
    return {"format": RESULT_FORMAT, "method": method, **{name: getattr(solution, name) for name in names}}


def _summary(solution: Solution) -> str:
    verdict = "" if solution.gap is None else f", within {solution.gap:.1%} of the bound"
    if solution.gap is None and solution.lower_bound is not None:
        verdict = ". The bound is 0, which says nothing: its time ran out, so try again on an idle processor"
    return (
        f"Objective {solution.objective:.6g} in {solution.seconds:.2f} s{', optimal' if solution.optimal else verdict}."
    )
