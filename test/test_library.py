import inspect
import re
import runpy
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import ipp_planner as ipp

ROOT = Path(__file__).resolve().parents[1]


def test_importing_the_package_loads_nothing_heavy():
    script = "import sys, ipp_planner; print({'numpy', 'numba', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).strip() == "set()"


def test_the_usual_commands_load_none_of_the_slow_parts_of_scipy():
    commands = ", ".join(f"ipp_planner.cli.{name}" for name in ("plan", "simulate", "estimate"))
    script = f"import sys, {commands}; print({{'scipy.stats', 'scipy.optimize'}} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).strip() == "set()"


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs/library.md").read_text()
    assert all(getattr(ipp, name).__name__ == name and re.search(rf"`{name}\b", page) for name in ipp.__all__)
    assert not hasattr(ipp, "plan_routes")


def test_every_public_function_documents_each_of_its_arguments():
    functions = [getattr(ipp, name) for name in ipp.__all__ if name.islower()]
    for function in (*functions, ipp.Result.predict, ipp.Result.save):
        documented = re.findall(r"^    (\w+): ", inspect.getdoc(function), re.MULTILINE)
        assert set(inspect.signature(function).parameters) - {"self", *documented} == set(), function.__name__


def test_the_example_solves_and_plots(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    solution = runpy.run_path(str(ROOT / "examples/library.py"))["solution"]
    assert solution.lower_bound < solution.objective < 30 and (tmp_path / "routes.png").stat().st_size > 10_000
    assert (ROOT / "examples/library.py").read_text() in (ROOT / "docs/library.md").read_text()


def test_the_general_model_is_drawn_where_its_nodes_have_positions():
    model = {"vectors": np.eye(3), "prior_covariance": np.eye(3), "noise_std": 1}
    problem = ipp.make_problem(nx.path_graph(3), [(0, 1, 1)], positions=[[0, 0], [1, 0], [1, 1]], **model)
    solution = ipp.solve(problem, "greedy")
    assert ipp.plot(problem, solution).axes[0].collections[-1].get_array().tolist() == [0.5, 0.5, 1]
    with pytest.raises(ipp.UnsupportedError, match="position"):
        ipp.plot(ipp.make_problem(nx.path_graph(3), [(0, 1, 1)], **model), solution)
