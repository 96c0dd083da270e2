"""The driver's side of the link, without ROS, against the stand-in."""

import os
import pty
import socket
import threading
import time

import pytest
from ardupilot_rig import until
from autopilot_survey import POND, corners
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from stand_in_ardupilot import GUIDED, HOLD, MANUAL, StandIn

import ipp_planner as ipp
from ipp_planner.nodes.mavlink.autopilot import Autopilot


@pytest.fixture
def connect():
    """Gives an `Autopilot`, with `wait`, which runs it until a condition holds, and `take`, as after ipp/start."""
    links = []

    def make(address, area=POND, **robot):
        robot = {"budget": 5000, "mavlink": address, "mavlink_system": 1, **robot}
        mission = ipp.load_mission({"area": corners(area), "robots": {"boat": robot}})
        autopilot = Autopilot(mission, mission.robots[0], {}, lambda: None)

        def wait(condition, accepted=0):
            def step():
                list(autopilot.messages())
                autopilot.keep_up(accepted, time.monotonic())
                return condition()

            return until(step)

        def take():
            offer = autopilot.control.offer
            wait(lambda: autopilot.control.is_held or autopilot.control.offer != offer, accepted=offer)
            return offer

        autopilot.wait, autopilot.take = wait, take
        autopilot.link.open()
        links.append(autopilot.link)
        return autopilot

    yield make
    for link in links:
        link.close()


def obstacle(autopilot):
    return autopilot.wait(lambda: not autopilot.obstacle.is_passing and autopilot.obstacle)


@pytest.mark.parametrize(
    ("model", "turning"), [("car", (None, 4.5)), ("skid", (pytest.approx(0.524, abs=1e-3), None))], ids=["car", "skid"]
)
def test_the_speed_the_turning_and_the_fence_are_read_and_nothing_is_written(rig, connect, model, turning):
    vehicle = rig(False, model, WP_SPEED=1.5, TURN_RADIUS=4.5, WP_PIVOT_RATE=30, WP_RADIUS=1.25).prepare(POND)
    autopilot = connect(vehicle.radio.address, speed=3)
    settings = autopilot.wait(lambda: autopilot.warnings and autopilot.settings)
    assert (settings.speed, settings.arrival_distance, settings.fence_margin) == (1.5, 1.25, 2)
    assert (settings.turn_rate, settings.turn_radius) == turning
    assert settings.zones()[0].area == pytest.approx(60 * 30, rel=0.002)
    assert any("Raise it to 3" in warning for warning in autopilot.warnings)
    sent = [message for _, message in vehicle.radio.sent]
    assert {message.command for message in sent if message.get_type() == "COMMAND_LONG"} == {511}  # rates alone
    assert not {"PARAM_SET", "MISSION_COUNT"} & {message.get_type() for message in sent}
    assert 255 not in {message.get_srcSystem() for message in sent}


def test_each_check_names_its_fix_and_a_refused_start_is_spent(rig, connect):
    vehicle = rig(False, "boat", SIM_GPS1_ENABLE=0, FENCE_ENABLE=1, FENCE_RADIUS=30, BATT_MONITOR=0)
    autopilot, station = connect(vehicle.radio.address), vehicle.station
    assert "no 3D fix" in obstacle(autopilot).text
    station.set(SIM_GPS1_ENABLE=1)
    autopilot.wait(lambda: "Raise FENCE_RADIUS to 46" in autopilot.obstacle.text)  # 42.7 m, and the margins
    assert any("BATT_MONITOR" in warning for warning in autopilot.warnings)
    station.set(FENCE_TYPE=4)
    station.upload_fence([(-1, -15), *POND[1:3], (-1, 15)])
    autopilot.reader.refresh(time.monotonic())
    autopilot.wait(lambda: "FENCE_MARGIN is 2 m" in autopilot.obstacle.text)
    station.set(FENCE_MARGIN=0.5)
    offer = autopilot.take()
    assert "refused" in autopilot.control.loss
    station.arm()
    autopilot.reader.refresh(time.monotonic())
    autopilot.wait(lambda: autopilot.reader.is_complete and not autopilot.obstacle.text, accepted=offer)
    assert not autopilot.control.is_being_taken and station.mode == MANUAL


@pytest.mark.parametrize(("identity", "words"), [({"autopilot": 12}, "PX4"), ({"kind": 2}, "quadrotor")])
def test_px4_and_copters_are_refused(connect, identity, words):
    vehicle = StandIn("car", (35.0, -80.0), **identity)
    found = obstacle(connect(f"tcp:127.0.0.1:{vehicle.ports[0]}"))
    vehicle.close()
    assert found.is_unsupported and words in found.text


def test_a_second_rover_needs_choosing_and_is_then_ignored(rig, connect):
    vehicle = rig(False, "car").prepare()
    stranger = mavlink.MAVLink_heartbeat_message(10, 3, 0, HOLD, 4, 3)
    unsure = connect(vehicle.radio.address, mavlink_system=None)
    unsure.wait(lambda: vehicle.radio.inject(stranger, 2) or "systems 1 and 2" in unsure.obstacle.text)
    assert "robots.boat.mavlink_system" in unsure.obstacle.text
    unsure.link.close()
    autopilot = connect(vehicle.radio.address)
    autopilot.take()
    vehicle.radio.inject(mavlink.MAVLink_global_position_int_message(1, 10**8, 10**8, 0, 0, 0, 0, 0, 0), 2)
    autopilot.wait(lambda: vehicle.radio.inject(stranger, 2) or any("system 2" in each for each in autopilot.warnings))
    assert autopilot.control.is_held and not autopilot.telemetry.reboots


def test_a_flick_of_the_pilot_s_switch_ends_control_and_no_old_start_takes_it_again(rig, connect):
    vehicle = rig(False, "car").prepare()
    autopilot = connect(vehicle.radio.address)
    offer = autopilot.take()
    vehicle.station.switch(HOLD)
    vehicle.station.switch(GUIDED)
    vehicle.station.switch(MANUAL)
    autopilot.wait(lambda: autopilot.telemetry.mode == MANUAL and not autopilot.control.is_held, accepted=offer)
    assert autopilot.control.loss == "the pilot changed the mode to HOLD"
    beats = len(vehicle.radio.sent)
    autopilot.wait(lambda: len(vehicle.radio.sent) > beats, accepted=offer)
    assert len(vehicle.radio.commands(mavlink.MAV_CMD_DO_SET_MODE)) == 1 and vehicle.station.mode == MANUAL


def test_failsafes_lost_gps_and_a_reboot_each_give_their_reason(rig, connect):
    vehicle = rig(False, "boat", BATT_FS_LOW_ACT=2).prepare()
    autopilot, station = connect(vehicle.radio.address), vehicle.station
    faults = {
        "a failsafe switched the mode to HOLD (Battery 1 is low": lambda: station.set(BATT_LOW_VOLT=13),
        "the GPS fix was lost": lambda: station.set(SIM_GPS1_ENABLE=0),
        "the autopilot has rebooted": station.reboot,
    }
    for reason, provoke in faults.items():
        autopilot.wait(lambda: not autopilot.obstacle.text)
        autopilot.take()
        assert autopilot.control.is_held
        provoke()
        autopilot.wait(lambda reason=reason: autopilot.control.loss.startswith(reason))
        assert not autopilot.control.is_held
        station.set(SIM_GPS1_ENABLE=1, BATT_LOW_VOLT=0)
        autopilot.wait(lambda: not autopilot.telemetry.position_fault(time.monotonic()))


def test_a_breach_of_the_fence_is_not_blamed_on_the_pilot(rig, connect):
    vehicle = rig(False, "car").prepare()
    autopilot = connect(vehicle.radio.address)
    autopilot.take()
    vehicle.radio.inject(mavlink.MAVLink_fence_status_message(1, 1, 3, 0), 1)
    vehicle.station.switch(HOLD)
    assert autopilot.wait(lambda: autopilot.control.loss) == "a failsafe switched the mode to HOLD (fence breached)"


def test_damaged_packets_are_ignored_and_said(rig, connect):
    vehicle = rig(False, "car").prepare()
    autopilot = connect(vehicle.radio.address)
    autopilot.take()
    place, vehicle.radio.damage = (autopilot.telemetry.position.lat, autopilot.telemetry.position.lon), 0.005
    seen = set()
    autopilot.wait(
        lambda: (
            seen.add((autopilot.telemetry.position.lat, autopilot.telemetry.position.lon))
            or (autopilot.link.damaged > 3 and "damaged packets" in "".join(autopilot.warnings))
        )
    )
    assert seen == {place} and autopilot.control.is_held


def test_a_serial_port_works_and_a_file_is_never_opened_as_one(connect, tmp_path):
    vehicle, (near, far) = StandIn("car", (35.30382, -80.73125)), pty.openpty()
    with socket.create_connection(("127.0.0.1", vehicle.ports[0])) as wire:

        def carry(read, write):
            try:
                while data := read(4096):
                    write(data)
            except OSError:
                pass

        autopilot = connect(f"{os.ttyname(far)},57600")
        autopilot.wait(lambda: autopilot.link._port)  # Until then the terminal would echo.
        for ends in ((wire.recv, lambda data: os.write(near, data)), (lambda size: os.read(near, size), wire.send)):
            threading.Thread(target=carry, args=ends, daemon=True).start()
        assert autopilot.wait(lambda: autopilot.settings).speed == 2
    vehicle.close()
    (file := tmp_path / "flight.tlog").touch()
    mistaken = connect(str(file))
    assert "is no serial port" in mistaken.wait(lambda: mistaken.link.problem)
