"""A stand-in for ArduPilot Rover's simulator: real MAVLink on two TCP ports of loopback, with the real one's habits.

Position targets never expire and velocity targets do after 3 s. Both are dropped outside GUIDED, and a mode command
overrides the pilot. Streams come at 1 Hz until raised. Positions go on after GPS is lost. A boat drifts in HOLD.
"""

import cmath
import math
import select
import socket
import threading
import time

from pymavlink.dialects.v20 import ardupilotmega as mavlink

MANUAL, HOLD, LOITER, RTL, GUIDED = 0, 4, 5, 11, 15
PARAMETERS = {
    **{"WP_SPEED": 2, "CRUISE_SPEED": 2, "WP_RADIUS": 2, "TURN_RADIUS": 0.9, "WP_PIVOT_RATE": 60, "FRAME_CLASS": 1},
    **{"ATC_STR_ANG_P": 2, "ATC_ACCEL_MAX": 1, "ATC_DECEL_MAX": 0, "RNGFND1_TYPE": 0, "RNGFND1_MAX": 7},
    **{"FENCE_ENABLE": 0, "FENCE_TYPE": 6, "FENCE_RADIUS": 300, "FENCE_MARGIN": 2, "FENCE_OPTIONS": 0},
    **{"BATT_MONITOR": 4, "BATT_LOW_VOLT": 0, "BATT_FS_LOW_ACT": 0, "BATT_LOW_TIMER": 10, "BATT2_MONITOR": 0},
    **{"SIM_GPS1_ENABLE": 1, "SIM_TIDE_SPEED": 0, "SIM_TIDE_DIR": 0, "SIM_BATT_VOLTAGE": 12.6},
    **{f"SERVO{number}_FUNCTION": 0 for number in range(1, 17)},
}
MODELS = {"car": {}, "skid": {"SERVO1_FUNCTION": 73, "SERVO3_FUNCTION": 74}, "boat": {"FRAME_CLASS": 2}}
STREAMS = "GLOBAL_POSITION_INT GPS_RAW_INT EKF_STATUS_REPORT BATTERY_STATUS DISTANCE_SENSOR WATER_DEPTH SIMSTATE"
METRES_PER_DEGREE = 111_195


class Port:
    def __init__(self, system):
        self.server = socket.create_server(("127.0.0.1", 0))
        self.client = None
        self.mav = mavlink.MAVLink(self, system, 1)
        self.mav.robust_parsing = True
        self.periods, self.due = {}, {}

    def write(self, packet):
        try:
            self.client and self.client.send(packet)
        except OSError:
            self.client = None

    def read(self):
        if select.select([self.server], [], [], 0)[0]:
            self.client = self.server.accept()[0]
            self.client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            data = self.client.recv(65_536, socket.MSG_DONTWAIT) if self.client else b""
        except OSError:
            return []
        return self.mav.parse_buffer(data) or []


class StandIn(threading.Thread):
    """`place` is in metres east and north of `home`, and `yaw` is anticlockwise from east."""

    def __init__(self, model, home, heading=0.0, parameters=(), system=1, autopilot=3, kind=None):
        super().__init__(daemon=True)
        self.parameters = PARAMETERS | MODELS[model] | dict(parameters)
        self.home, self.place, self.yaw = home, 0j, math.radians(90 - heading)
        self.model, self.identity = model, (kind or (11 if model == "boat" else 10), autopilot)
        self._ports = [Port(system), Port(system)]
        self.ports = [port.server.getsockname()[1] for port in self._ports]
        self.fence, self._upload = [], None
        self._closing = threading.Event()
        self._boot(uptime=60)
        self.start()

    def close(self):
        self._closing.set()
        self.join()
        for each in [each for port in self._ports for each in (port.server, port.client) if each]:
            each.close()

    def _boot(self, uptime):
        self._booted_at = time.monotonic() - uptime
        self.mode, self.is_armed, self.speed, self.velocity = MANUAL, False, 0.0, 0j
        self._target, self._station, self._sounding = None, self.place, (-math.inf, 0)
        self._fixed_at, self._battery_is_low = 0.0, False
        for port in self._ports:
            port.periods, port.due = dict.fromkeys(["HEARTBEAT", *STREAMS.split()], 1.0), {}

    def run(self):
        last = time.monotonic()
        while not self._closing.wait(0.02):
            for port in self._ports:
                for message in port.read():
                    if getattr(message, "target_system", 0) in (0, port.mav.srcSystem):
                        getattr(self, f"_on_{message.get_type().lower()}", lambda *_: None)(port, message)
            seconds, last = time.monotonic() - last, time.monotonic()
            self._move(min(seconds, 0.2))
            self._fail_safe()
            for port in self._ports:
                for name, period in port.periods.items():
                    if self._uptime >= port.due.get(name, 0):
                        port.due[name] = max(port.due.get(name, 0) + period, self._uptime)
                        getattr(self, f"_send_{name.lower()}", lambda _: None)(port.mav)

    @property
    def _uptime(self):
        return time.monotonic() - self._booted_at

    def _degrees(self, place):
        lon = self.home[1] + place.real / METRES_PER_DEGREE / math.cos(math.radians(self.home[0]))
        return round((self.home[0] + place.imag / METRES_PER_DEGREE) * 1e7), round(lon * 1e7)

    def _move(self, seconds):
        wanted, given = self._wanted_velocity(), self.parameters
        tide = -cmath.rect(given["SIM_TIDE_SPEED"] * self.is_armed, math.radians(90 - given["SIM_TIDE_DIR"]))
        along = 0.0 if wanted is None else abs(wanted) - (tide / cmath.exp(1j * self.yaw)).real
        self.speed += min(max(along - self.speed, -seconds), seconds)
        most = 2.0 if self.model == "skid" else min(2.0, abs(self.speed) / given["TURN_RADIUS"])
        error = math.remainder(cmath.phase(wanted) - self.yaw, math.tau) if wanted else 0.0
        self.yaw += min(max(2 * error, -most), most) * seconds
        self.velocity = cmath.rect(self.speed, self.yaw) + tide
        self.place += self.velocity * seconds

    def _wanted_velocity(self):
        """None with the motors off."""
        if not self.is_armed or self.mode not in (GUIDED, LOITER, RTL):
            return None
        if self._target and self._uptime - self._target[0] > 3:
            self._target, self._station = None, self.place + self.velocity * abs(self.velocity) / 2
        top, way = self.parameters["WP_SPEED"], self._station - self.place
        if self._target:
            return self._target[1] * min(1, top / (abs(self._target[1]) or 1))
        return cmath.rect(min(top, (abs(way) - 2) / 2), cmath.phase(way)) if abs(way) > 2 else 0j

    def _set_mode(self, mode, text=None):
        for port in self._ports * bool(text):
            port.mav.statustext_send(4, text.encode())
        if mode != self.mode:
            self.mode, self._target, self._station = mode, None, 0j if mode == RTL else self.place
            for port in self._ports:
                self._send_heartbeat(port.mav)

    def _fail_safe(self):
        given = self.parameters
        self._fixed_at = self._uptime if given["SIM_GPS1_ENABLE"] else self._fixed_at
        if self._uptime - self._fixed_at > 8 and self.mode in (GUIDED, LOITER, RTL):
            self._set_mode(HOLD, "EKF failsafe")
        if given["SIM_BATT_VOLTAGE"] < given["BATT_LOW_VOLT"] and not self._battery_is_low:
            self._battery_is_low = True
            mode = (self.mode, RTL, HOLD)[int(given["BATT_FS_LOW_ACT"])]
            self._set_mode(mode, f"Battery 1 is low {given['SIM_BATT_VOLTAGE']:.2f}V used 9 mAh")

    def _on_command_long(self, port, message):
        if message.command == mavlink.MAV_CMD_DO_SET_MODE:
            self._set_mode(int(message.param2))
        elif message.command == mavlink.MAV_CMD_COMPONENT_ARM_DISARM:
            self.is_armed = bool(message.param1)
            self._send_heartbeat(port.mav)
        elif message.command == mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
            name = mavlink.mavlink_map[int(message.param1)].msgname
            port.periods[name], port.due[name] = message.param2 / 1e6, 0
        elif message.command == mavlink.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN:
            self._boot(uptime=0)
        port.mav.command_ack_send(message.command, 0)

    def _on_set_position_target_global_int(self, _, message):
        if self.mode == GUIDED and message.type_mask & 3:
            self._target = self._uptime, complex(message.vy, message.vx)
        elif self.mode == GUIDED:
            east = (message.lon_int / 1e7 - self.home[1]) * math.cos(math.radians(self.home[0]))
            self._target, self._station = None, METRES_PER_DEGREE * complex(east, message.lat_int / 1e7 - self.home[0])

    def _on_param_request_read(self, port, message):
        if message.param_id in self.parameters:
            port.mav.param_value_send(message.param_id.encode(), self.parameters[message.param_id], 9, 0, 65_535)

    def _on_param_set(self, port, message):
        self.parameters[message.param_id] = message.param_value
        self._on_param_request_read(port, message)

    def _on_distance_sensor(self, _, message):
        self._sounding = self._uptime, message.current_distance

    def _on_mission_request_list(self, port, message):
        port.mav.mission_count_send(*_sender(message), len(self.fence), message.mission_type)

    def _on_mission_request_int(self, port, message):
        item = self.fence[message.seq]
        fields = item.command, 0, 0, item.param1, 0, 0, 0, item.x, item.y, 0, 1
        port.mav.mission_item_int_send(*_sender(message), message.seq, 0, *fields)

    def _on_mission_count(self, port, message):
        self._upload = message.count, []
        port.mav.mission_request_send(*_sender(message), 0, 1)

    def _on_mission_item_int(self, port, message):
        count, items = self._upload
        items.append(message)
        if not 5000 <= message.command <= 5004:  # such as a home row
            port.mav.mission_ack_send(*_sender(message), mavlink.MAV_MISSION_UNSUPPORTED, 1)
        elif len(items) < count:
            port.mav.mission_request_send(*_sender(message), len(items), 1)
        else:
            self.fence = items
            port.mav.mission_ack_send(*_sender(message), mavlink.MAV_MISSION_ACCEPTED, 1)

    def _send_heartbeat(self, mav):
        mav.heartbeat_send(*self.identity, 1 + 128 * self.is_armed, self.mode, mavlink.MAV_STATE_ACTIVE)

    def _send_global_position_int(self, mav):
        drift = 1.5 * (self._uptime - self._fixed_at)  # m, by dead reckoning
        speeds = round(self.velocity.imag * 100), round(self.velocity.real * 100), 0
        heading = round((90 - math.degrees(self.yaw)) * 100) % 36_000
        mav.global_position_int_send(
            int(self._uptime * 1e3), *self._degrees(self.place + drift), 0, 0, *speeds, heading
        )

    def _send_gps_raw_int(self, mav):
        kind = 3 if self._uptime - self._fixed_at < 0.4 else 1
        mav.gps_raw_int_send(int(self._uptime * 1e6), kind, *self._degrees(self.place), 0, 100, 100, 0, 0, 10)

    def _send_ekf_status_report(self, mav):
        mav.ekf_status_report_send(831 if self._uptime - self._fixed_at < 8 else 167, 0, 0, 0, 0, 0)

    def _send_battery_status(self, mav):
        cells = [round(self.parameters["SIM_BATT_VOLTAGE"] * 1000), *[65_535] * 9]
        for number, monitor in enumerate(["BATT_MONITOR", "BATT2_MONITOR"]):
            if self.parameters[monitor]:
                mav.battery_status_send(number, 0, 0, 32_767, cells, 150, -1, -1, (90, -1)[number])

    def _send_distance_sensor(self, mav):
        if self._uptime - self._sounding[0] < 0.5:
            limits = 20, int(self.parameters["RNGFND1_MAX"] * 100)
            mav.distance_sensor_send(int(self._uptime * 1e3), *limits, self._sounding[1], 0, 0, 25, 0)

    def _send_water_depth(self, mav):
        if self._uptime - self._sounding[0] < 0.5 and self.model == "boat":
            metres = self._sounding[1] / 100
            healthy = 0.2 <= metres <= self.parameters["RNGFND1_MAX"]
            mav.water_depth_send(int(self._uptime * 1e3), 0, healthy, *self._degrees(self.place), 0, 0, 0, 0, metres, 0)

    def _send_simstate(self, mav):
        mav.simstate_send(0, 0, math.pi / 2 - self.yaw, 0, 0, 0, 0, 0, 0, *self._degrees(self.place))


def _sender(message):
    return message.get_srcSystem(), message.get_srcComponent()
