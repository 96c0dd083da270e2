"""No-data values in the live loop, in a run's final map and in prior readings."""

from dataclasses import replace

import numpy as np
import pytest
from missions import PROBE, Drive, small_mission

import ipp_planner as ipp
from ipp_planner.belief.field_model import FieldPrior
from ipp_planner.errors import InputError
from ipp_planner.mission.config import Sensor, SimulationConfig
from ipp_planner.mission.environment.measurements import MeasurementStore
from ipp_planner.mission.recording.entries import Reading
from ipp_planner.mission.results.summary import summarize


def depth(points):
    return 4 + np.sin(points[:, 0] / 3) + np.cos(points[:, 1] / 4)


@pytest.mark.parametrize(
    ("keys", "cause", "journalled"),
    [
        ({}, "no-data value", True),
        ({"no_data": (0.0,)}, "no-data value", False),
        ({"valid": (0.3, 50.0)}, "outside the valid range", False),
        ({"no_data": ()}, None, True),
    ],
)
def test_a_sonars_dropouts_reach_neither_the_planner_nor_the_final_map(caplog, keys, cause, journalled):
    sonar = {"sensors": (replace(PROBE, **keys),)}
    mission = small_mission(sonar, field=FieldPrior("matern32", 3.0, 1.0, 4.0), simulation=SimulationConfig(depth))
    survey = Drive(mission).survey
    track = np.column_stack([np.linspace(1, 7, 100), np.linspace(1, 9, 100)])
    values = np.where(np.arange(100) % 30 < 4, 0, depth(track))
    for time, (place, value) in enumerate(zip(track.tolist(), values.tolist(), strict=True)):
        survey.on_reading(time, place, value)
    entries = survey.drain()
    summary = summarize(mission, entries)
    assert sum(isinstance(entry, Reading) for entry in entries) == (100 if journalled else 84)
    assert summary["dropped"] == ({cause: 16} if cause else {}) and bool(caplog.text) == bool(cause)
    assert survey.measurements.snapshot().counts.sum() == summary["readings_used"] == (84 if cause else 100)


def test_a_failed_sample_is_not_planned_on():
    store = MeasurementStore(small_mission({"sensors": (Sensor("drill", 0.1, uses=4),)}))
    for x, value in enumerate([-999, 3, 0, 250]):
        store.add(Reading("rover", x, x, 0, "drill", value))
    assert store.snapshot().values.tolist() == [3, 0, 250]


@pytest.mark.parametrize(("sensor", "count"), [({}, 38), ({"valid": [None, 4.5]}, 19), ({"no_data": []}, 40)])
def test_prior_readings_are_checked_as_their_sensors(tmp_path, sensor, count):
    values = np.linspace(3.5, 5.4, 40)
    values[[8, 9]] = 0
    (tmp_path / "log.csv").write_text("x,y,value\n" + "".join(f"{n / 4},1,{value}\n" for n, value in enumerate(values)))
    keys = {"area": [[0, 0], [10, 0], [10, 10]], "robots": {"boat": {"budget": 9}}, "sensors": {"sonar": sensor}}
    assert len(ipp.load_mission(keys | {"prior_readings": tmp_path / "log.csv"}).prior_readings) == count


@pytest.mark.parametrize("sensor", [{"valid": 5}, {"valid": [5, 1]}, {"valid": [1, 2, 3]}, {"no_data": "none"}])
def test_limits_that_make_no_sense_are_refused_by_key(sensor):
    with pytest.raises(InputError, match=f"sensors.sonar.{next(iter(sensor))}"):
        ipp.load_mission(
            {"area": [[0, 0], [9, 0], [9, 9]], "robots": {"b": {"budget": 9}}, "sensors": {"sonar": sensor}}
        )
