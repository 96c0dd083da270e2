"""A driver from outside the package."""

import pytest

from ipp_planner.errors import InputError
from ipp_planner.nodes.drivers.registry import driver_module

BOAT = """
from ipp_planner.nodes.common.node_utils import run
from ipp_planner.nodes.drivers.driver import Driver


class Boat(Driver):
    def __init__(self):
        super().__init__("boat")

    def follow(self, path):
        print("sail to", path[-1], flush=True)
        self.warning = "the wind is rising"

    def stop(self, reason):
        print("anchor:", reason, flush=True)


if __name__ == "__main__":
    run(Boat)
"""


def test_one_file_makes_a_driver_that_follows_stops_and_reports(ros, tmp_path, monkeypatch):
    from diagnostic_msgs.msg import DiagnosticStatus
    from stand_in_planner import StandInPlanner
    from std_msgs.msg import Bool

    from ipp_planner.nodes.common.subscriptions import LATCHED

    (tmp_path / "my_boat").mkdir()
    (tmp_path / "my_boat/driver.py").write_text(BOAT)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    planner, statuses = StandInPlanner(ros), ros.record(DiagnosticStatus, "ipp/driver_status")
    boat = ros.start(driver_module("my_boat.driver"), planner_timeout=1)
    planner.send((0, 0), (3, 4))
    ros.wait_for(lambda: "sail to (3.0, 4.0)" in boat.log and statuses and "wind" in statuses[-1].message)
    planner.state = "paused"
    ros.wait_for(lambda: "anchor: the planner's state is paused" in boat.log)
    sailings, planner.state = boat.log.count("sail to"), "surveying"
    ros.wait_for(lambda: boat.log.count("sail to") > sailings)
    planner.state, planner.reason = "waiting", "the driver cannot move the robot: words give no leave"
    ros.wait_for(lambda: "anchor: the planner's state is waiting" in boat.log)
    sailings, leave = boat.log.count("sail to"), ros.publisher(Bool, "ipp/may_drive", LATCHED)
    leave.publish(Bool(data=True))
    ros.wait_for(lambda: boat.log.count("sail to") > sailings)
    planner.state = "docked"  # which no leave overrides
    ros.wait_for(lambda: "anchor: the planner's state is docked" in boat.log)
    planner.state = "surveying"
    ros.wait_for(lambda: boat.log.count("sail to") > sailings + 1)
    assert boat.stop() == 0
    assert "anchor: the driver is shutting down" in boat.log


@pytest.mark.parametrize("name", ["nav3", "no_such.driver", "os", ".driver", ""])
def test_an_unknown_driver_is_refused_with_the_known_ones(name):
    with pytest.raises(InputError, match="nav2, follower"):
        driver_module(name)
