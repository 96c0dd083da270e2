"""The demo, as its user runs it."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from ros_network import PATIENCE
from ros_robot import rows

DEMO = Path(__file__).parents[2] / "scripts" / "demo"


def demo(folder, *arguments):
    """Through the script where its environment is the one in use; elsewhere it would install another."""
    command = [DEMO] if "IPP_ENV" in os.environ else [sys.executable, "-P", "-m", "ipp_planner.nodes.demo"]
    environment = os.environ | {"ROS_LOG_DIR": str(folder / "ros-log")}
    return subprocess.run(
        [*command, *arguments], cwd=folder, env=environment, capture_output=True, text=True, timeout=5 * PATIENCE
    )


def write_yard(folder, until=None, **rover):
    rover = {"start": [1, 1], "budget": 25, **rover}
    mission = {"area": [[0, 0], [9, 0], [9, 6], [0, 6]], "replan_time": 0.02, "robots": {"rover": rover}}
    (folder / "yard.yaml").write_text(yaml.safe_dump(mission | ({"until": until} if until else {})))
    return "yard.yaml"


def test_it_ends_by_itself_names_the_report_and_keeps_an_earlier_run(tmp_path):
    result = demo(tmp_path, write_yard(tmp_path), "-o", "my run")
    report = tmp_path / "my run" / "report.html"
    assert (result.returncode, result.stdout) == (0, f"Report: {report}\n"), result.stderr
    summary = json.loads(report.with_name("summary.json").read_text())
    assert summary["state"] == "done" and 17 < summary["robots"]["rover"]["distance"] <= 25

    written = report.read_bytes()
    result = demo(tmp_path, "yard.yaml", "-o", "my run")
    assert result.returncode == 2 and "--overwrite" in result.stderr and report.read_bytes() == written


def test_it_says_that_the_accuracy_asked_for_is_not_met(tmp_path):
    result = demo(tmp_path, write_yard(tmp_path, until={"variance_left": 0.001}, budget=10))
    assert result.returncode == 0, result.stderr
    assert "The accuracy asked for, 0.1% of the variance left, is not met" in result.stderr


@pytest.mark.parametrize(
    ("rover", "cause"),
    [
        ({"budgit": 3}, "budget"),
        ({"start": [-5, -5]}, "cannot start from"),
        pytest.param({"goal": [8, 5], "budget": 4}, "shortest", marks=pytest.mark.long),
    ],
)
def test_a_mission_that_cannot_be_run_ends_it_with_the_cause(tmp_path, rover, cause):
    result = demo(tmp_path, write_yard(tmp_path, **rover))
    assert (result.returncode, result.stdout) == (2, "")
    assert cause in result.stderr and "Traceback" not in result.stderr


@pytest.mark.long
@pytest.mark.parametrize(("name", "robots"), [("greenhouse", {"rover"}), ("team", {"ash", "birch", "cedar"})])
def test_the_built_in_examples(tmp_path, name, robots):
    result = demo(tmp_path, name, "-o", "run")
    assert result.returncode == 0, result.stderr
    assert {row["robot"] for row in rows(tmp_path / "run" / "track.csv")} == robots
    for robot in json.loads((tmp_path / "run" / "summary.json").read_text())["robots"].values():
        assert 0.85 * robot["budget"] <= robot["distance"] <= robot["budget"]
