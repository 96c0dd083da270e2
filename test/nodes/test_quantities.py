"""Several quantities and a covariate, through the real nodes."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
import yaml
from ros_network import PATIENCE
from ros_robot import rows


@pytest.mark.long
def test_a_team_maps_a_proxy_and_calibrates_it_with_cores(tmp_path):
    nodes = np.argwhere(np.ones((21, 13))).astype(float)
    proxy = np.sin(nodes[:, 0] / 3) + np.cos(nodes[:, 1] / 2.5)
    for name, values in (("ec", proxy), ("clay", 30 + 5 * proxy), ("dem", nodes[:, 0] * nodes[:, 1])):
        table = np.column_stack([nodes, values])
        np.savetxt(tmp_path / f"{name}.csv", table, delimiter=",", header="x,y,value", comments="")
    mission = {
        "area": [[0, 0], [20, 0], [20, 12], [0, 12]],
        "field": {"name": "clay", "covariates": ["dem.csv"]},
        "sensors": {
            "em": {"measures": "ec", "noise_std": 0.02},
            "core": {"noise_std": 0.1, "uses": 4, "use_all": True},
        },
        "robots": {"ash": {"start": [1, 1], "budget": 55}, "birch": {"start": [19, 11], "budget": 55}},
        "simulation": {"truth": "clay.csv", "truths": {"ec": "ec.csv"}},
    }
    (tmp_path / "field.yaml").write_text(yaml.safe_dump(mission))
    command = [sys.executable, "-P", "-m", "ipp_planner.nodes.demo", "field.yaml", "-o", "run"]
    environment = os.environ | {"ROS_LOG_DIR": str(tmp_path / "ros-log")}
    result = subprocess.run(
        command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=10 * PATIENCE
    )
    assert result.returncode == 0, result.stderr
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert sum(row["sensor"] == "core" for row in rows(tmp_path / "run/readings.csv")) == 8
    assert summary["truth"]["rmse"] < 0.3 * 5 * proxy.std()
    assert json.loads((tmp_path / "run/ec/summary.json").read_text())["field"]["name"] == "ec"
