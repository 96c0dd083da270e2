import math

import pytest
from missions import small_mission

import ipp_planner as ipp
from ipp_planner.mission.config import Robot, Sensor, SimulationConfig
from ipp_planner.sim.sensors import DelayLine, Sample, SimulatedSensors


def test_a_slow_sensors_sample_comes_late_and_stamped_late():
    line = DelayLine(Robot("rover", 9.0, sensors=(Sensor("gas", delay=2.5), Sensor("drill", uses=1))))
    assert line.due(10.0, [Sample("gas", 1.0), Sample("drill", 2.0)]) == [(10.0, ("drill", 2.0))]
    assert line.due(12.0, []) == []
    assert line.due(13.0, []) == [(12.5, ("gas", 1.0))]
    assert line.due(14.0, []) == []


def test_a_sensor_on_an_arm_reads_the_field_where_it_is_and_is_mapped_there():
    def plane(points):
        return points[:, 0] + 10 * points[:, 1]

    arm = Sensor("probe", 1e-6, offset=(-1.0, 0.5))
    mission = small_mission({"sensors": (arm,), "budget": 15.0}, simulation=SimulationConfig(plane))
    [sample] = SimulatedSensors(mission, mission.robots[0], plane).read((4.0, 4.0), math.pi / 2)
    assert sample.value == pytest.approx(3.5 + 10 * 3, abs=1e-4)
    readings = ipp.simulate(mission).readings["rover"]
    assert len(readings) > 20 and readings[:, 2] == pytest.approx(plane(readings), abs=1e-4)
