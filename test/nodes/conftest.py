import os
import subprocess
import sys
from importlib.util import find_spec

import pytest

collect_ignore_glob = [] if find_spec("rclpy") else ["*.py"]


@pytest.fixture(scope="session")
def compiled_planner():
    """Under `colcon test` the nodes run from the install space, where nothing has compiled the kernels yet."""
    if "IPP_ENV" not in os.environ:
        subprocess.run([sys.executable, "-P", "-m", "ipp_planner.mission.precompile"], check=True)


@pytest.fixture
def ros(tmp_path, monkeypatch, compiled_planner):
    """A private DDS network with one node of the test's own. See `ros_network.Network`."""
    from ros_network import Network

    from ipp_planner.nodes.bringup.confinement import REACH_OTHER_MACHINES
    from ipp_planner.nodes.bringup.processes import private_network

    for name in REACH_OTHER_MACHINES:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "ros-log"))
    with private_network() as environment:
        for name in ("ROS_DOMAIN_ID", "ROS_AUTOMATIC_DISCOVERY_RANGE"):
            monkeypatch.setenv(name, environment[name])
        network = Network(tmp_path)
        yield network
        network.close()


@pytest.fixture
def rig(tmp_path):
    """Makes vehicles, and closes them afterwards. See `ardupilot_rig.Rig`."""
    from ardupilot_rig import Rig

    made = []

    def make(*arguments, **options):
        made.append(Rig(tmp_path, *arguments, **options))
        return made[-1]

    yield make
    for each in made:
        each.close()
        print("--- the autopilot said:", *each.station.texts[-12:], sep="\n")
