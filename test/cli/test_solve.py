import importlib.util
import json
import math
import sys

import pytest
from PIL import Image
from shared_data import SHARED, needs_shared

from ipp_planner.cli.main import main

PROBLEM = {
    "graph": {"grid": {"side": 4, "size": 3}},
    "agents": [{"start": 0, "goal": 15, "budget": 8}],
    "objective": "A",
    "kernel": {"type": "matern32", "length_scale": 1.5, "std": 1},
    "noise_std": 0.5,
    "targets": [[0.2, 2.7], [2.5, 0.5], [1.5, 1.5]],
}


@pytest.fixture
def solve(tmp_path):
    def run(*flags, text=None, **changes):
        (tmp_path / "problem.json").write_bytes(text or json.dumps(PROBLEM | changes).encode())
        result = tmp_path / "out" / "result.json"
        code = main(["solve", str(tmp_path / "problem.json"), "-o", str(result), "--iterations", "200", *flags])
        assert (code, result.exists()) in [(0, True), (2, False)]
        return json.loads(result.read_text()) if code == 0 else None

    return run


@pytest.fixture(scope="module")
def scorer():
    spec = importlib.util.spec_from_file_location("score", SHARED / "tools/score.py")
    sys.modules["score"] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.mark.parametrize("objective", ["A", "D"])
def test_the_result_has_the_bound_and_the_papers_two_gaps(solve, objective):
    result = solve("--bound", "--method", "random", objective=objective)
    value, bound = result["objective"], result["lower_bound"]
    assert bound < value and result["delta"] == pytest.approx((value - bound) / 3) and result["optimal"] is False
    assert result["gap"] == pytest.approx(value / bound - 1 if objective == "A" else math.exp(result["delta"]) - 1)


def test_the_plot_is_drawn_beside_the_result(solve, tmp_path):
    result = solve("--plot", precise_sensor={"noise_std": 0.1, "uses": 2}, must_visit=[3])
    assert len(result["precise_nodes"]) == 2 and 3 in result["paths"][0]
    colours = Image.open(tmp_path / "out/result.png").convert("RGB").getcolors(10**6)
    assert sum(count for count, colour in colours if colour == (0xD5, 0x5E, 0)) > 500


def test_a_file_from_windows_gives_the_same_result(solve):
    text = json.dumps(PROBLEM | {"format": 1}, indent=1).replace('0.5,\n "t', '5e-1,\n "t').replace("\n", "\r\n")
    assert solve(text=text.encode("utf-16"))["paths"] == solve()["paths"]


def test_a_note_in_the_file_is_passed_over_with_a_warning(solve, capsys):
    assert solve(comment="first try") and "comment is not a key" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": 2, "new": 1}, "format is 2, but this version reads format 1"),
        ({"mustvisit": [3]}, "Did you mean must_visit?"),
        ({"objective": None}, "objective is missing"),
        ({"agents": [{"start": 0, "budget": 8}]}, "agents[0].goal is missing"),
        ({"agents": [{"start": 0, "goal": 16, "budget": 8}]}, "agents[0].goal is 16"),
        ({"agents": [{"start": 0, "goal": 15, "budget": 5}]}, "budget of 5, but the shortest way to its goal costs 6"),
        ({"graph": {"grid": {"side": 10**6, "size": 1}}}, "graph.grid.side is 1000000"),
        ({"graph": {"nodes": [[0, 0], [1, 0]], "edges": [[0, 2]]}}, "edges[0] names node 2"),
        ({"graph": {"nodes": [[0, 0], [1]], "edges": []}}, "graph.nodes[1] is [1]"),
        ({"kernel": {"type": "matern", "length_scale": 1}}, "kernel.type is 'matern'"),
        ({"targets": []}, "targets is []"),
        ({"text": b"[1, 2]"}, "Give a JSON object"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_the_key(solve, capsys, changes, message):
    assert solve(**changes) is None
    error = capsys.readouterr().err
    assert message in error and "problem.json: " in error


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--time-limit", "-1"], "time_limit is -1"),
        (["--time-limit", "nan"], "time_limit is nan"),
        (["--horizon", "0"], "horizon is 0"),
        (["--method", "lawnmower"], "missions only"),
        (["--plot", "routes.doc"], "End it in .png"),
    ],
)
def test_a_bad_flag_is_refused_before_any_work(solve, capsys, flags, message):
    assert solve(*flags) is None and message in capsys.readouterr().err


def test_the_problem_file_is_never_overwritten(solve, tmp_path):
    assert solve("-o", str(tmp_path / "problem.json")) is None
    assert json.loads((tmp_path / "problem.json").read_text()) == PROBLEM


@needs_shared
@pytest.mark.parametrize("name", ["smooth40-D-1", "current400-D-1", "team400-A-1"])
@pytest.mark.parametrize("method", ["aspo-refine", "mcts", "greedy"])
def test_an_independent_scorer_accepts_the_result_and_agrees(solve, scorer, tmp_path, name, method):
    stated = json.loads((SHARED / f"problems/{name}.json").read_text())
    result = solve("--method", method, "--polish", **stated, precise_sensor={"noise_std": 0.05, "uses": 3})
    assert result["objective"] == pytest.approx(scorer.score(scorer.load(tmp_path / "problem.json"), result), rel=1e-8)


def test_a_bound_of_zero_has_no_gap(solve, monkeypatch):
    monkeypatch.setattr("ipp_planner.planning.solve.relaxed_bound", lambda *_, **__: 0.0)
    result = solve("--bound", "--method", "random")
    assert (result["lower_bound"], result["gap"]) == (0, None)
