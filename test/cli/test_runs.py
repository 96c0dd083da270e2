"""`plan` and `simulate`, from a mission file to a run's folder."""

import csv
import json
import math

import numpy as np
import pytest
from missions import true_clearance
from shared_data import SHARED, needs_shared

from ipp_planner.cli.main import main
from ipp_planner.formats.maps.map_server import read_map
from ipp_planner.world.polyline import length_of

YARD = "area: [[0, 0], [14, 0], [14, 9], [0, 9]]\nreplan_moves: 10\nroadmap_spacing: 1\n"
ROVER = "robots: {rover: {start: [1, 1], budget: 30}}\n"
MAPS = SHARED / "data/maps"
LISTED = list(csv.DictReader((MAPS / "EXPECTED.tsv").read_text().splitlines(), delimiter="\t")) if MAPS.is_dir() else []


def run(command, folder, text, *flags):
    (folder / "mission.yaml").write_text(text)
    return main([command, str(folder / "mission.yaml"), "-o", str(folder / "out"), *flags])


def points_in(path):
    return np.array([(row["x"], row["y"]) for row in csv.DictReader(path.read_text().splitlines())], float)


def test_simulate_writes_a_whole_run_and_keeps_it_from_a_second(tmp_path, capsys):
    assert run("simulate", tmp_path, YARD + ROVER) == 0
    out = tmp_path / "out"
    assert str(out / "report.html") in capsys.readouterr().out
    summary, track = json.loads((out / "summary.json").read_text()), points_in(out / "track.csv")
    assert summary["state"] == "done"
    assert summary["robots"]["rover"]["distance"] == pytest.approx(length_of(track), rel=0.01)
    assert summary["robots"]["rover"]["readings"] == len(points_in(out / "readings.csv")) > 50
    assert math.dist(track[-1], (1, 1)) <= 0.25

    before = {path.name: path.read_bytes() for path in out.iterdir()}
    assert run("plan", tmp_path, YARD + ROVER) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert run("plan", tmp_path, YARD + ROVER.replace("1, 1", "50, 50"), "--overwrite") == 2
    assert {path.name: path.read_bytes() for path in out.iterdir()} == before


@pytest.mark.parametrize("command", ["plan", "simulate"])
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ROVER, "no place"),
        (YARD + "robots: {rover: {budget: 30}}", "robots.rover.start is missing"),
        (YARD + ROVER.replace("30", "5, goal: [13, 8]"), "shortest way to the goal is 14"),
        (YARD + ROVER + "keep_out: [[0, 0], [3, 0], [3, 3], [0, 3]]", "keep-out"),
    ],
)
def test_a_mission_that_cannot_be_driven_is_refused_and_leaves_nothing(tmp_path, capsys, command, text, cause):
    assert run(command, tmp_path, text) == 2
    error = capsys.readouterr().err
    assert "mission.yaml" in error
    assert cause in error
    assert not (tmp_path / "out").exists()


@needs_shared
@pytest.mark.parametrize("listed", LISTED, ids=[row["map"] for row in LISTED])
def test_every_real_map_gives_a_safe_route_or_a_reason(tmp_path, capsys, listed):
    start = [float(listed[key].replace("NA", "1")) for key in ("start_x", "start_y")]
    robots = f"robots: {{rover: {{start: {start}, budget: 40}}}}"
    code = run("plan", tmp_path, f"map: {MAPS / listed['yaml']}\nreplan_moves: 2\n{robots}")
    if listed["map"] in ("fetch_raw", "testmap_tiny"):
        assert code == 2
        assert "Robot rover " in capsys.readouterr().err
        return
    route, grid = points_in(tmp_path / "out/route.csv"), read_map(MAPS / listed["yaml"])
    np.testing.assert_allclose(route[[0, -1]], [start, start], atol=1e-3)
    assert (1 if listed["map"] == "grupp_scale_negate" else 30) < length_of(route) <= 40
    assert true_clearance(grid, route) >= 0.249
