"""The planner and the driver as real nodes. The tests marked long also run against the real ArduPilot."""

import math
import sys
import time

import numpy as np
import pytest
from ardupilot_rig import needs_ardupilot
from autopilot_survey import POND, Survey, corners, driven_since, slope, sonar
from ipp_planner.msg import Plan, Status
from stand_in_ardupilot import GUIDED, HOLD, LOITER, MANUAL

from ipp_planner.mission.recording.entries import Reading
from ipp_planner.mission.recording.journal import read_journal
from ipp_planner.nodes.common.subscriptions import LATCHED

SET_MODE, ARM = 176, 400
LAKE = [(-120, -120), (120, -120), (120, 120), (-120, 120)]
TIDE = {"SIM_TIDE_SPEED": 0.5, "SIM_TIDE_DIR": 45}
FIELD = {"kernel": "matern32", "length_scale": 30.0, "std": 5.0, "mean": 30.0}
either = pytest.mark.parametrize(
    "is_real", [False, pytest.param(True, marks=needs_ardupilot)], ids=["stand_in", "real"]
)


def under_way(ros, rig, is_real, model, **parameters):
    vehicle = rig(is_real, model, depth=slope, **(TIDE if model == "boat" else {}), **parameters)
    robot = {"budget": 1200, "speed": 2, "mavlink": vehicle.radio.address}
    survey = Survey(ros, {"boat": robot}, area=corners(0.9 * np.array(LAKE)), sensors=sonar(model), field=FIELD)
    vehicle.wait_for_position()
    vehicle.station.upload_fence(LAKE)
    vehicle.station.set(FENCE_ENABLE=1)
    plans = ros.record(Plan, "ipp/plan", LATCHED)
    survey.start_planner().start_driver()
    ros.wait_for(lambda: plans and plans[-1].waypoints, "a plan", 300)
    vehicle.station.arm()  # only now, as an armed boat drifts
    survey.start()
    return survey, vehicle.station, vehicle.radio


def cruising(ros, station):
    ros.wait_for(lambda: all(speed > 1.9 for _, speed in station.speeds[-8:]), "cruising speed")


def readings_of(survey):
    return [entry for entry in read_journal(survey.output)[1] if isinstance(entry, Reading)]


def worst_misplacement(survey):
    """Along x, in metres. The run's files are written when the planner ends."""
    survey.planner.stop()
    readings = survey.table("readings.csv")
    return np.abs(10 * (readings["value"] - 30) - readings["x"]).max()


def test_a_limit_and_a_connection_are_enough_and_the_pilot_always_wins(ros, rig):
    vehicle = rig(False, "boat", depth=slope, BATT2_MONITOR=4)
    station, radio = vehicle.station, vehicle.radio
    station.upload_fence(POND)
    station.set(FENCE_ENABLE=1)
    survey = Survey(ros, {"boat": {"time_limit": 600, "mavlink": radio.address}}, field=FIELD, plan_time=1)
    survey.start_planner().start_driver().wait_for("waiting", "not armed")
    assert "not armed" in (answer := ros.call("ipp/start")).message and not answer.success
    station.arm()
    survey.wait_for("waiting", "ready: call ipp/start", timeout=300)
    assert station.modes == [MANUAL]  # although `autostart` is true

    survey.start()
    ros.wait_for(lambda: math.hypot(*station.place) > 2, "the boat to set out")
    station.switch(LOITER)
    survey.wait_for("paused", "the pilot changed the mode to LOITER")
    count = len(readings_of(survey))
    assert not ros.call("ipp/return_home").success
    ros.wait_for(lambda: len(readings_of(survey)) > count + 3, "readings under the pilot")
    assert survey.status.state == "paused" and station.modes == [MANUAL, GUIDED, LOITER]

    survey.start()
    survey.wait_for("done", "recalled")
    assert math.hypot(*station.place) < 5 and len(radio.commands(SET_MODE)) == 2 and not radio.commands(ARM)
    assert worst_misplacement(survey) < 2


@pytest.mark.long
@either
@pytest.mark.parametrize("model", ["car", "boat"])
def test_pauses_and_takeovers(ros, rig, is_real, model):
    survey, station, radio = under_way(ros, rig, is_real, model)
    delays, said = [], []
    for number in range(10):
        cruising(ros, station)
        moment, speed = time.monotonic(), station.speed
        ros.call("ipp/pause")
        ros.wait_for(lambda speed=speed: station.speed < speed - 0.3, "braking")
        delays.append(next(at for at, now in station.speeds if at > moment and now < speed - 0.3) - moment)
        if model == "boat" and not number:
            ros.let_pass(20)
            print(f"RESULT a paused boat stays within {driven_since(station, moment + 4):.1f} m")
            assert driven_since(station, moment + 4) < 5  # It would have drifted by 8 m.
        survey.start()
        cruising(ros, station)
        commands, mode = len(radio.commands(SET_MODE)), (HOLD, MANUAL, LOITER)[number % 3]
        station.switch(mode)
        moment = time.monotonic()
        survey.wait_for("paused", "the pilot changed the mode")
        said.append(time.monotonic() - moment)
        ros.let_pass(1.5)
        late = [each for at, each in radio.sent if at > moment + 1 and each.get_type().startswith("SET_POSITION")]
        assert station.mode == mode and len(radio.commands(SET_MODE)) == commands and not late
        survey.start()
    print(
        f"RESULT {model}: slower by 0.3 m/s after {np.round(sorted(delays), 2)} s; takeovers said in {max(said):.2f} s"
    )
    assert max(delays) < 1 and not station.breaches


@pytest.mark.long
@either
@pytest.mark.parametrize("model", ["car", "boat"])
def test_it_stops_when_a_node_or_the_link_dies_and_resumes_only_when_told(ros, rig, is_real, model):
    survey, station, radio = under_way(ros, rig, is_real, model)
    deaths = {
        "the driver": (lambda: survey.driver.kill(), survey.start_driver, "paused", "has not taken control"),
        "the planner": (lambda: survey.planner.kill(), survey.start_planner, "waiting", "ready: call ipp/start"),
        "the link": (
            lambda: setattr(radio, "is_cut", True),
            lambda: setattr(radio, "is_cut", False),
            "paused",
            "the link to the autopilot was lost. To go on",
        ),
    }
    for name, (end, revive, *status) in deaths.items():
        cruising(ros, station)
        before, moment = readings_of(survey), time.monotonic()
        end()
        ros.let_pass(10)
        print(f"RESULT {model}: {(run_on := driven_since(station, moment)):.1f} m after the death of {name}")
        revive()
        survey.wait_for(*status)
        moment = time.monotonic()
        ros.let_pass(2)
        assert run_on < 10 and driven_since(station, moment) < (2.5 if model == "boat" else 0.5)
        survey.start()
        assert readings_of(survey)[: len(before)] == before
    cruising(ros, station)
    assert worst_misplacement(survey) < 2


@pytest.mark.long
@either
def test_lost_gps_a_battery_failsafe_and_a_reboot(ros, rig, is_real):
    survey, station, radio = under_way(ros, rig, is_real, "boat", BATT_FS_LOW_ACT=1, BATT_LOW_TIMER=1)
    cruising(ros, station)
    radio.damage = 0.002
    survey.wait_for("surveying", "damaged packets")
    ros.let_pass(5)
    radio.damage = 0
    station.set(SIM_GPS1_ENABLE=0)
    print("RESULT", survey.wait_for("paused", "the GPS fix was lost").reason)
    ros.wait_for(lambda: station.mode == HOLD, "the EKF's failsafe")
    ros.let_pass(10)
    station.set(SIM_GPS1_ENABLE=1)
    survey.wait_for("paused", "the GPS fix was lost. To go on")
    survey.start()
    cruising(ros, station)
    station.set(BATT_LOW_VOLT=13)
    print("RESULT", survey.wait_for("paused", "a failsafe switched the mode to RTL (Battery 1 is low").reason)
    station.set(BATT_LOW_VOLT=0)
    survey.start()
    cruising(ros, station)
    station.reboot()
    print("RESULT", survey.wait_for("paused", "the autopilot has rebooted").reason)
    survey.wait_for("paused", "not armed")
    ros.let_pass(5)
    print(f"RESULT no reading is more than {(worst := worst_misplacement(survey)):.2f} m off along x")
    assert worst < 2


@pytest.mark.long
@either
def test_two_vehicles_survey_as_a_team(ros, rig, is_real):
    kinds = {"ash": ("car", (-10, 0)), "birch": ("skid", (30, 0))}
    vehicles = {
        name: rig(is_real, model, start, depth=slope, system=number)
        for number, (name, (model, start)) in enumerate(kinds.items(), 1)
    }
    robots = {name: {"budget": 120, "speed": 2, "mavlink": each.radio.address} for name, each in vehicles.items()}
    survey = Survey(ros, robots, area=corners(POND), sensors=sonar("car"), field=FIELD | {"length_scale": 10.0})
    for vehicle in vehicles.values():
        vehicle.prepare(POND)
    statuses = [ros.record(Status, f"/{name}/status", LATCHED) for name in ("ash/ipp", "birch/ipp", "ipp/team")]
    script = [sys.executable, "-P", "-m", "ipp_planner.nodes.bringup.survey_script"]
    child = ros.run([*script, survey.mission, "--driver", "mavlink", "-o", survey.output], "survey")
    ros.wait_for(lambda: all(each and "ready" in each[-1].reason for each in statuses[:2]), "both robots", 300)
    ros.call("/ipp/team/start")
    ros.wait_for(lambda: statuses[2][-1].state == "done", "the team", 400)
    assert child.stop() == 0
    for name, vehicle in vehicles.items():
        own, station = survey.summary["robots"][name], vehicle.station
        east = np.mean([x for _, x, _ in station.track])
        print(f"RESULT {name}: {own['distance']:.0f} m, {own['readings']} readings, mean x {east:.0f}")
        assert 0.85 * 120 < own["distance"] <= 120 and own["readings"] > 100 and not station.breaches
        assert math.dist(station.place, kinds[name][1]) < 3.5 and (east > 10) == (name == "birch")
