"""A vehicle under test: ArduPilot's simulator or the stand-in, a ground station, and a radio that can fail."""

import math
import os
import random
import select
import socket
import subprocess
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

import pyproj
import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from stand_in_ardupilot import StandIn

HOME = 35.30382, -80.73125
METRES = pyproj.Proj(proj="aeqd", lat_0=HOME[0], lon_0=HOME[1], datum="WGS84")
SOUNDER = {"RNGFND1_TYPE": 10, "RNGFND1_ORIENT": 25, "RNGFND1_MAX": 50}
BOOTING = 8  # times real time, until the EKF has its position
PATIENCE = 120  # seconds; only a failing test waits this long


def _why_no_simulator():
    if not os.environ.get("IPP_ARDUPILOT"):
        return "IPP_ARDUPILOT does not name an ArduPilot checkout in which Rover's simulator is built"
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        return "the simulator listens on every interface: run the tests in a network namespace that has only loopback"
    return ""


needs_ardupilot = pytest.mark.skipif(bool(_why_no_simulator()), reason=_why_no_simulator())


def degrees(x, y):
    return dict(zip(("lon", "lat"), METRES(x, y, inverse=True), strict=True))


def free_port(kind=socket.SOCK_DGRAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def until(condition, what="a condition", timeout=PATIENCE):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)
    return result


class Simulator:
    """The real ArduPilot, with the parameters that its own `sim_vehicle.py` gives each model."""

    def __init__(self, folder, model, home, heading, parameters, system):
        source = Path(os.environ["IPP_ARDUPILOT"])
        name = {"car": "rover", "skid": "rover-skid", "boat": "motorboat"}[model]
        (folder := folder / f"ardupilot-{system}").mkdir()
        stated = {**parameters, "LOG_BACKEND_TYPE": 0}
        (folder / "test.parm").write_text("".join(f"{key} {value}\n" for key, value in stated.items()))
        names = dict.fromkeys(["rover", name])
        files = [*(source / f"Tools/autotest/default_params/{each}.parm" for each in names), folder / "test.parm"]
        self.ports = [5750 + 10 * system, 5752 + 10 * system, 5753 + 10 * system]
        words = [source / "build/sitl/bin/ardurover", "--model", name, "--speedup", BOOTING, "-I", system - 1]
        words += ["--sysid", system, "--home", f"{home[0]},{home[1]},200,{heading}"]
        words += ["--defaults", ",".join(map(str, files))]
        with (folder / "log").open("w") as log:
            self._process = subprocess.Popen(list(map(str, words)), cwd=folder, stdout=log, stderr=log)

    def close(self):
        self._process.kill()
        self._process.wait()


class Peer(threading.Thread):
    """Stays connected to one of the vehicle's ports."""

    def __init__(self, port):
        super().__init__(daemon=True)
        self._port, self.socket, self.others = port, None, []
        self.mav = mavlink.MAVLink(self, 255, 190)
        self.mav.robust_parsing = True
        self._closing = threading.Event()

    def write(self, packet):
        with suppress(OSError, AttributeError):
            self.socket.send(packet)

    def close(self):
        self._closing.set()
        self.join()
        for each in filter(None, [self.socket, *self.others]):
            each.close()

    def run(self):
        while not self._closing.is_set():
            try:
                self.socket = self.socket or socket.create_connection(("127.0.0.1", self._port))
                self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                for ready in select.select([self.socket, *self.others], [], [], 0.05)[0]:
                    if not (data := ready.recv(65_536)):
                        raise OSError
                    self.receive(data, ready is self.socket)
                self.tick()
            except OSError:
                self.socket = None
                time.sleep(0.1)

    def tick(self):
        pass


class Radio(Peer):
    """Between the vehicle and the driver's `address`. `sent` has all that the driver has sent, each with its time."""

    def __init__(self, port):
        super().__init__(port)
        self._driver = "127.0.0.1", free_port()
        self.address = "udpin:{}:{}".format(*self._driver)
        self.others = [socket.socket(type=socket.SOCK_DGRAM)]
        self.others[0].bind(("127.0.0.1", 0))
        self.is_cut, self.damage, self.sent = False, 0.0, []
        self._random = random.Random(0)
        self.start()

    def inject(self, message, system, component=1):
        self.others[0].sendto(message.pack(mavlink.MAVLink(None, system, component)), self._driver)

    def commands(self, number):
        return [each for _, each in self.sent if each.get_type() == "COMMAND_LONG" and each.command == number]

    def receive(self, data, is_from_vehicle):
        if self.is_cut:
            return
        if not is_from_vehicle:
            self.write(data)
            self.sent += [(time.monotonic(), each) for each in self.mav.parse_buffer(data) or []]
            return
        if self.damage:
            data = bytes(byte ^ 0x10 if self._random.random() < self.damage else byte for byte in data)
        self.others[0].sendto(data, self._driver)


class GroundStation(Peer):
    """Also the pilot, and a sounder that gives `depth(x, y)` of the true place five times a second.

    `track` has the time and the true x and y, in metres from HOME.
    """

    def __init__(self, port, system, depth):
        super().__init__(port)
        self.system, self.depth = system, depth
        self.latest, self.track, self.texts, self.modes, self.breaches = {}, [], [], [], 0
        self.speeds = []
        self._mail = deque()
        self._asked_at = self._sounded_at = -math.inf
        self.start()

    @property
    def place(self):
        return self.track[-1][1:]

    @property
    def speed(self):
        return self.speeds[-1][1]

    @property
    def mode(self):
        return self.modes[-1]

    @property
    def is_armed(self):
        return "HEARTBEAT" in self.latest and self.latest["HEARTBEAT"].base_mode & 128

    def command(self, number, *parameters):
        self.mav.command_long_send(self.system, 1, number, 0, *parameters, *[0] * (7 - len(parameters)))

    def insist(self, action, condition, what):
        def is_done():
            action()
            with suppress(AssertionError):
                return until(condition, timeout=0.5)

        until(is_done, f"{what}: {self.texts[-3:]}")

    def arm(self):
        self.insist(lambda: self.command(400, 1), lambda: self.is_armed, "arming")

    def switch(self, mode):
        self.insist(lambda: self.command(176, 1, mode), lambda: self.mode == mode, f"mode {mode}")

    def reboot(self):
        self.command(246, 1, 0, 0, 0, 0, 20190226)  # The last number forces it while armed.

    def set(self, **parameters):
        for name, value in parameters.items():
            self.latest.pop(name, None)
            self.insist(
                lambda name=name, value=value: self.mav.param_set_send(self.system, 1, name.encode(), value, 9),
                lambda name=name, value=value: self.latest.get(name) == pytest.approx(value),
                name,
            )

    def upload_fence(self, corners):
        """Corners are in metres from HOME."""
        places = [degrees(*corner) for corner in corners]
        until(lambda: self.modes, "the vehicle")
        self._mail.clear()
        self.mav.mission_count_send(self.system, 1, len(places), 1)
        while (message := until(lambda: self._mail and self._mail.popleft())).get_type() != "MISSION_ACK":
            place = (round(places[message.seq][key] * 1e7) for key in ("lat", "lon"))
            self.mav.mission_item_int_send(
                self.system, 1, message.seq, 0, 5001, 0, 0, len(places), 0, 0, 0, *place, 0, 1
            )
        assert message.type == 0

    def receive(self, data, _):
        for message in self.mav.parse_buffer(data) or []:
            if (message.get_srcSystem(), message.get_srcComponent()) != (self.system, 1):
                continue
            self.latest[name := message.get_type()] = message
            if name == "SIMSTATE":
                self.track.append((time.monotonic(), *METRES(message.lng / 1e7, message.lat / 1e7)))
                self._sound()
            elif name == "GLOBAL_POSITION_INT":
                self.speeds.append((time.monotonic(), math.hypot(message.vx, message.vy) / 100))
            elif name == "HEARTBEAT" and self.modes[-1:] != [message.custom_mode]:
                self.modes.append(message.custom_mode)
            elif name == "PARAM_VALUE":
                self.latest[message.param_id] = message.param_value
            elif name == "STATUSTEXT":
                self.texts.append(message.text)
            elif name == "FENCE_STATUS":
                self.breaches = max(self.breaches, message.breach_count)
            elif name in ("MISSION_REQUEST", "MISSION_REQUEST_INT", "MISSION_ACK") and message.target_system == 255:
                self._mail.append(message)

    def tick(self):
        if time.monotonic() - self._asked_at > 1:
            self._asked_at = time.monotonic()
            self.mav.heartbeat_send(6, 8, 0, 0, 0)
            for number, rate in {164: 10, 33: 10, 162: 1, 42: 1, 193: 1}.items():
                self.command(511, number, 1e6 / rate)

    def _sound(self):
        if self.depth and time.monotonic() - self._sounded_at > 0.15:
            self._sounded_at = time.monotonic()
            self.mav.distance_sensor_send(0, 20, 5000, max(round(100 * self.depth(*self.place)), 1), 1, 0, 25, 0)


class Rig:
    """`start` is in metres from HOME, and `heading` in degrees from north."""

    def __init__(
        self, folder, is_real, model, start=(0, 0), heading=90, depth=None, system=1, speed_up=1, **parameters
    ):
        home = degrees(*start)["lat"], degrees(*start)["lon"]
        given = model, home, heading, SOUNDER | parameters, system
        self.vehicle = Simulator(folder, *given) if is_real else StandIn(*given)
        self._speed_up = is_real and speed_up
        self.radio = Radio(self.vehicle.ports[0])
        self.station = GroundStation(self.vehicle.ports[1], system, depth)

    def wait_for_position(self):
        latest = self.station.latest
        until(lambda: self.station.track and getattr(latest.get("EKF_STATUS_REPORT"), "flags", 0) & 16, "the EKF")
        if self._speed_up:
            self.station.set(SIM_SPEEDUP=self._speed_up)

    def prepare(self, fence=None):
        """As the operator does before a survey."""
        self.wait_for_position()
        if fence:
            self.station.upload_fence(fence)
            self.station.set(FENCE_ENABLE=1)
        self.station.arm()
        return self

    def close(self):
        for part in (self.radio, self.station, self.vehicle):
            part.close()
