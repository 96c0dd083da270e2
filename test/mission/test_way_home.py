"""The way home, when the battery, the ground or the robot's pose is not as the mission says."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from missions import HOME, PROBE, Drive, filled, open_ground, slope, small_mission, two_rooms

from benchmarks.way_home import OUTCOMES, troubled_survey
from ipp_planner.mission.config import Sensor, SimulationConfig
from ipp_planner.mission.execution.survey import Survey
from ipp_planner.mission.recording.entries import Progress, Reading
from ipp_planner.mission.states import State
from ipp_planner.sim.simulation import Simulation
from ipp_planner.sim.truth import true_field
from ipp_planner.world.area import Area
from ipp_planner.world.motion.vehicle import Energy
from ipp_planner.world.occupancy_grid import OccupancyGrid

DRILL = Sensor("drill", 0.01, uses=2, timeout=60.0)


def said(drive, words):
    return [decision for decision in drive.decisions if words in " ".join([decision.reason, *decision.notes])]


def long_range(**robot):
    """Its budget is far more than its battery gives, which is 80 m."""
    return Drive(small_mission({"budget": 150.0, **robot}, map=open_ground(24, 6), roadmap_spacing=2.0), 0.4)


def charge(drive):
    return 1 - drive.rover.distance / 80


def gauge(drive):
    return lambda: drive.survey.on_battery(drive.time, round(charge(drive), 2))


def test_a_battery_that_falls_silent_is_carried_forward_by_its_drain_and_the_status_says_so():
    drive = long_range()
    drive.to_the_end(lambda: charge(drive) > 0.7 and gauge(drive)())
    assert drive.is_home and 0.15 <= charge(drive) < 0.4
    assert "battery" in drive.decision.reason and said(drive, "fallen silent")


def test_a_voltage_is_read_by_battery_volts():
    drive, noise = long_range(battery_volts=(21.0, 25.2)), np.random.default_rng(0)
    drive.to_the_end(lambda: drive.survey.on_voltage(drive.time, 21 + 4.2 * charge(drive) + noise.normal(0, 0.04)))
    assert drive.is_home and 0.15 <= charge(drive) < 0.35


def test_a_voltage_that_sags_as_the_robot_sets_out_does_not_pass_for_its_drain():
    drive, noise = long_range(battery_volts=(0.0, 1.0), budget=500.0), np.random.default_rng(0)

    def volts():
        drive.survey.on_voltage(drive.time, charge(drive) - 0.08 * (drive.rover.distance > 1) + noise.normal(0, 0.01))

    assert drive.to_the_end(volts).is_home and 0.15 <= charge(drive) < 0.5


@pytest.mark.parametrize("step", [0.1, 0.25])
def test_a_gauge_of_a_few_bars_still_brings_it_home_with_its_reserve(step):
    drive = long_range()
    drive.to_the_end(lambda: drive.survey.on_battery(drive.time, step * math.ceil(charge(drive) / step - 1e-9)))
    assert drive.is_home and 0.15 <= charge(drive) < 0.35


def test_a_voltage_without_battery_volts_gives_a_warning_before_setting_out():
    survey = Survey(small_mission(), "rover", autostart=False)
    survey.on_voltage(1.0, 24.0)
    assert "robots.rover.battery_volts" in survey.decision.notes[0] and "battery_volts" in survey.progress().reason
    survey.on_battery(2.0, 0.9)
    assert not survey.decision.notes


@pytest.mark.parametrize("elevation", [None, slope(-0.1)])
def test_with_home_at_the_top_and_twice_the_drain_uphill_it_comes_home_with_its_reserve(elevation):
    strip = OccupancyGrid(np.zeros((40, 300), np.int8), 0.5)
    field = replace(small_mission().field, length_scale=25.0)
    robot = {"budget": 400.0, "start": (3.0, 10.0)}
    drive = Drive(small_mission(robot, map=strip, field=field, roadmap_spacing=5.0, elevation=elevation), 1.0)
    level = [1.0]

    def drain():
        step = np.subtract(*drive.track[:-3:-1])
        level[0] -= (1.5 * np.hypot(*step) - 0.5 * step[0]) / 380
        drive.survey.on_battery(drive.time, round(level[0], 2))

    assert drive.to_the_end(drain).is_home
    assert 0.15 <= level[0] < 0.4 and max(x for x, _ in drive.track) > 60


def test_a_restart_keeps_the_battery_s_recall_and_its_measured_drain():
    drive = long_range()
    drive.until(lambda: drive.decision.state == State.RETURNING, gauge(drive))
    assert math.dist(drive.rover.position, HOME) > 3
    metres = drive.survey.budget.remaining_range()[0]
    past = [
        replace(entry, memory=json.loads(json.dumps(entry.memory))) if isinstance(entry, Progress) else entry
        for entry in drive.survey.drain()
    ]
    restarted = len(drive.restart(past).decisions)
    assert drive.survey.budget.remaining_range()[0] == pytest.approx(metres)
    assert drive.to_the_end(gauge(drive)).is_home and charge(drive) >= 0.15
    assert {decision.state for decision in drive.decisions[restarted:]} == {State.RETURNING, State.DONE}


def sampling(sensor=DRILL, **robot):
    """At the first site, with a sensor that gives no reading of its own."""
    drive = Drive(small_mission({"sensors": (PROBE, sensor), **robot}, map=open_ground()))
    drive.rover.use_sensor = lambda name: None
    return drive.until(lambda: drive.decision.state == State.SAMPLING, lambda: drive.survey.on_battery(drive.time, 0.9))


def test_a_battery_that_falls_during_sampling_makes_it_leave_at_once():
    drive = sampling()
    fell_at = drive.time
    drive.until(lambda: drive.decision.path, lambda: drive.survey.on_battery(drive.time, 0.1))
    assert drive.time - fell_at < 1 and (drive.decision.state, drive.decision.sensor) == (State.RETURNING, "probe")
    assert drive.to_the_end().is_home and said(drive, "cut off") and "below its reserve" in drive.decision.reason


def test_a_battery_that_falls_just_before_home_is_reported_though_it_may_be_a_glitch():
    drive = long_range()
    drive.until(lambda: drive.decision.state == State.RETURNING, gauge(drive))
    drive.until(lambda: math.dist(drive.rover.position, HOME) < 1, gauge(drive))
    drive.survey.on_battery(drive.time, 0.1)
    assert drive.to_the_end().is_home and "last reading was 10%, below its reserve" in drive.decision.reason


def test_a_reading_that_comes_after_a_recall_is_logged_at_its_site_also_after_a_restart():
    drive = sampling()
    site = drive.rover.position
    drive.survey.return_home()
    drive.restart().until(lambda: math.dist(drive.rover.position, site) > 2)
    for value in (7.0, 8.0):
        drive.survey.on_reading(drive.time, drive.rover.position, value, "drill")
    drilled = [entry for entry in drive.survey.drain() if isinstance(entry, Reading) and entry.sensor == "drill"]
    assert [(entry.x, entry.y) for entry in drilled] == [site, drive.rover.position]


def test_a_sensor_s_timeout_begins_after_its_duration():
    drive = sampling(replace(DRILL, duration=20.0, timeout=5.0))
    began_at = drive.time
    assert drive.until(lambda: drive.decision.path).time - began_at == pytest.approx(25, abs=0.5)


@pytest.mark.parametrize("vehicle", [{}, {"turn_radius": 1.0, "speed": 1.0}], ids=["rover", "car"])
def test_a_robot_that_clips_a_keep_out_drives_out_and_goes_on(vehicle):
    zone = Area(((np.array([(8, 6), (16, 6), (16, 10), (8, 10.0)]),),))
    mission = small_mission({"budget": 90.0, "start": (4.0, 4.0), **vehicle}, map=open_ground(24, 16), keep_out=zone)
    drive = Drive(mission, 0.4).metres(10)
    drive.rover.position, drive.rover.course = (12.0, 6.15), 0.0
    drive.rover.follow(())
    clipped = len(drive.track)
    assert drive.to_the_end().is_home and drive.rover.distance > 0.8 * 90
    assert 0 < zone.contains(drive.track[clipped:]).sum() <= 3


def test_a_survey_with_no_readings_is_not_complete():
    drive = Drive(small_mission({"budget": 10.0}, simulation=SimulationConfig(dropped_readings=1.0))).to_the_end()
    assert drive.is_home and drive.decision.reason.startswith("survey ended with no readings")


def test_a_parked_robot_whose_pose_wanders_sets_out_although_planning_is_slow():
    survey, jobs = Survey(small_mission({"start": (4.0, 5.0)}), "rover"), []
    for step in range(1, 300):  # Each job takes three seconds, in which the pose moves by up to 0.6 m.
        position = 4 + math.sin(step / 25), 5 + math.cos(step / 17) / 2
        survey.on_pose(step / 5, position)
        if job := survey.next_job():
            job.run()
            jobs.append((step + 15, job))
        if jobs and jobs[0][0] <= step:
            survey.finish(jobs.pop(0)[1])
        if survey.decision.path:
            break
    assert survey.decision.state == State.SURVEYING and step / 5 < 25
    assert math.dist(survey.state.home, position) < 2


def test_a_robot_that_is_carried_while_its_first_route_is_planned_has_its_home_where_it_is_set_down():
    drive = Drive(small_mission())
    drive.survey.on_pose(99.0, (2.5, 2.0))
    assert drive.to_the_end().is_home and drive.survey.state.home == HOME


def test_the_wait_at_a_place_that_is_blocked_again_and_again_is_capped():
    drive = Drive(small_mission(map=filled(two_rooms(), 7.9, 7.5, 8.1, 8.5), must_visit=((12.0, 2.0),)))
    drive.until(lambda: drive.rover.position[0] > 10).survey.return_home()
    drive.rover.follow, minutes = lambda path: drive.rover.__class__.follow(drive.rover, ()), []
    for _ in range(6):
        while "cut off" not in drive.decision.reason:
            drive.until(lambda: drive.decision.path).survey.on_unreachable(drive.time, (8.0, 2.0))
        minutes.append(int(drive.decision.reason.split("again in ")[1].split()[0]))
        drive.time += 60 * minutes[-1]
        drive.until(lambda: drive.decision.path)
    assert minutes == [2, 4, 8, 8, 8, 8]


def test_a_robot_that_gets_nowhere_says_so_until_it_moves_again():
    drive = Drive(small_mission(), 1.0).metres(5)
    drive.rover.physics.speed, stopped_at = 1e-9, drive.time
    assert drive.until(lambda: drive.decision.notes).time - stopped_at == pytest.approx(60, abs=2)
    assert "no progress" in drive.decision.notes[0] and drive.until(lambda: True).decision.path
    drive.rover.physics.speed = 1.0
    assert not drive.metres(7).decision.notes and drive.to_the_end().is_home


def test_with_no_gauge_at_all_a_drain_a_quarter_above_the_stated_one_does_not_run_it_flat():
    robot = {"speed": 1.0, "energy": Energy(1.0, 10.0, 50.0), "budget": 100.0}
    world = SimulationConfig(drain=1.25, battery_silent_at=1.0)
    drive = Drive(small_mission(robot, map=open_ground(), simulation=world), 0.4).to_the_end()
    assert drive.is_home and 0 < drive.rover.physics.charge < 0.2 and said(drive, "Nothing has come on battery_state")


def test_a_time_limit_that_a_pause_has_used_up_is_said_to_be_broken():
    drive = Drive(small_mission({"speed": 1.0, "time_limit": 40.0})).metres(12)
    drive.survey.pause()
    drive.until(lambda: drive.time > 145).survey.start()
    assert drive.to_the_end().is_home and said(drive, "cut off from coming home within its time limit")
    assert f"{drive.time - 140.2:.0f} s over the time limit" in drive.decision.reason


@pytest.mark.parametrize("seed", [1, 8, 15, 1374])
def test_a_sample_of_hopeful_missions(seed):
    ending = troubled_survey(seed)
    assert ending.outcome == OUTCOMES[0] and ending.used > 0.75


def test_the_first_step_of_a_simulation_counts_against_the_time_limit():
    mission = small_mission()
    simulation = Simulation(mission, true_field(mission))
    for _ in range(3):
        simulation.step()
    assert simulation.robots[0].survey.state.spending.elapsed == pytest.approx(2 * simulation.seconds)
