import math

import pytest
from sensor_msgs.msg import BatteryState

import ipp_planner as ipp
from ipp_planner.mission.execution.state_machine import Phase
from ipp_planner.mission.execution.survey import Survey
from ipp_planner.nodes.survey.batteries import Batteries

MISSION = {"area": [[0, 0], [900, 0], [900, 9], [0, 9]], "robots": {"rover": {"budget": 5000}}}


def after_driving(*others, location="id1"):
    """The planner's view of a battery that loses 0.1% a metre, after 200 m, with `others` on the same topic."""
    survey = Survey(ipp.load_mission(MISSION), "rover")
    batteries, battery = Batteries(survey), survey.budget.battery
    for metres in range(-5, 201):
        survey.state.machine.phase = Phase.SURVEYING if metres > 0 else Phase.IDLE
        battery.drove(float(metres > 0), (0.0, 0.0, 0.0), float(metres > 0))
        driving = BatteryState(location=location, percentage=round(0.9 - max(metres, 0) / 1000, 2))
        for message in (*others, driving):
            batteries.take(10.0 + metres, message)
    return battery.gauge, battery.drain.expected(100, (0.0, 0.0, 0.0))


@pytest.mark.parametrize("percentage", [1.0, 0.8, 0.3, 0.0, -0.01, math.nan])
def test_a_second_battery_that_holds_its_charge_or_states_none_does_not_change_the_range(percentage):
    other = BatteryState(location="id0", percentage=percentage, voltage=5.0)
    assert after_driving(other) == pytest.approx((0.7, 0.1), rel=0.1)


def test_any_battery_at_the_reserve_counts():
    assert after_driving(BatteryState(location="id2", percentage=0.1))[0] == pytest.approx(0.1)
