from ipp_planner.mission.config import Robot, Sensor
from ipp_planner.sim.sensors import DelayLine, Sample


def test_a_slow_sensors_sample_comes_late_and_stamped_late():
    line = DelayLine(Robot("rover", 9.0, sensors=(Sensor("gas", delay=2.5), Sensor("drill", uses=1))))
    assert line.due(10.0, [Sample("gas", 1.0), Sample("drill", 2.0)]) == [(10.0, ("drill", 2.0))]
    assert line.due(12.0, []) == []
    assert line.due(13.0, []) == [(12.5, ("gas", 1.0))]
    assert line.due(14.0, []) == []
