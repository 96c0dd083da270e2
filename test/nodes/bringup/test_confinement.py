import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from ipp_planner.errors import IppError
from ipp_planner.nodes.bringup.processes import private_network

MISSION = "area: [[0, 0], [6, 0], [6, 4], [0, 4]]\nmethod: greedy\nrobots: {rover: {start: [1, 1], budget: 6}}"


def test_where_zenoh_is_chosen_the_demo_runs_on_fast_dds(tmp_path, compiled_planner):
    (tmp_path / "mission.yaml").write_text(MISSION)
    command = [sys.executable, "-P", "-m", "ipp_planner.nodes.demo", "mission.yaml", "-o", "run"]
    environment = os.environ | {"RMW_IMPLEMENTATION": "rmw_zenoh_cpp"}
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stderr
    assert "RMW_IMPLEMENTATION=rmw_fastrtps_cpp" in result.stderr


@pytest.mark.parametrize("chosen", ["rmw_zenoh_cpp", ""])
def test_with_zenoh_alone_a_simulation_refuses_to_start(tmp_path, monkeypatch, chosen):
    (index := tmp_path / "share/ament_index/resource_index/rmw_typesupport").mkdir(parents=True)
    (index / "rmw_zenoh_cpp").touch()
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    monkeypatch.setenv("RMW_IMPLEMENTATION", chosen)
    with pytest.raises(IppError, match="rmw_zenoh_cpp cannot be kept on this machine"), private_network():
        pass


@pytest.mark.skipif(not shutil.which("cmake"), reason="cmake is not installed")
def test_on_humble_the_build_stops_at_once_and_says_what_is_supported(tmp_path):
    command = ["cmake", "-S", Path(__file__).parents[3], "-B", tmp_path]
    result = subprocess.run(command, env=os.environ | {"ROS_DISTRO": "humble"}, capture_output=True, text=True)
    assert result.returncode == 1
    assert "It needs Jazzy or later" in " ".join(result.stderr.split())
    assert "compiler" not in result.stdout


@pytest.mark.parametrize("name", ["CYCLONEDDS_URI", "FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"])
def test_a_middlewares_own_configuration_does_not_reach_a_simulation(monkeypatch, name):
    monkeypatch.setenv(name, "peers.xml")
    with private_network() as environment:
        assert name not in environment and environment["SKIP_DEFAULT_XML_FILE"] == "1"
