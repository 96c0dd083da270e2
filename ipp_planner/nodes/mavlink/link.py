"""A MAVLink connection over serial, UDP or TCP, which opens itself again whenever it breaks."""

import logging
import select
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from ipp_planner.optional import require

log = logging.getLogger(__name__)

mavlink = require("pymavlink.dialects.v20.ardupilotmega", "mavlink_driver")

# Until the vehicle's own is known. Never 255, whose heartbeat would hide a dead ground station from the autopilot.
FIRST_SYSTEM = 253
RETRY = 1.0  # s
DEAD_STREAM = 5.0  # s of silence, after which a TCP connection whose cable was pulled is given up
QUEUED = 5000  # messages; a node that falls further behind loses the oldest
URGENT = "GLOBAL_POSITION_INT", "HEARTBEAT"


class Link:
    """Reads on a thread of its own, and calls `wake` there for each position and heartbeat.

    `problem` says why the connection is not open, and `damaged` counts the stretches of bytes that were no packet.
    """

    def __init__(self, address: str, wake: Callable[[], None]) -> None:
        self.address = address
        self.problem = ""
        self.damaged = 0
        self.out = mavlink.MAVLink(self, FIRST_SYSTEM, mavlink.MAV_COMP_ID_ONBOARD_COMPUTER)
        self._mavutil = require("pymavlink.mavutil", "mavlink_driver")
        if address.startswith("/"):
            require("serial", "A serial connection")
        self._wake = wake
        self._port: Any = None
        self._queue: deque[tuple[float, Any]] = deque(maxlen=QUEUED)
        self._mutex, self._closing = threading.Lock(), threading.Event()
        self._reader = threading.Thread(target=self._keep_reading, daemon=True)

    def open(self) -> None:
        self._reader.start()

    def close(self) -> None:
        self._closing.set()
        self._reader.join(2 * RETRY)

    def received(self) -> Iterator[tuple[float, Any]]:
        """Each new message, after the moment of its arrival on the monotonic clock."""
        while self._queue:
            yield self._queue.popleft()

    def write(self, packet: bytes) -> None:
        """Called by `out`. Nothing is kept for later, as a late command could override the pilot."""
        with self._mutex, suppress(OSError):
            if self._port:
                self._port.write(packet)

    def command(self, system: int, command: int, *parameters: float) -> None:
        padded = (*parameters, *[0] * (7 - len(parameters)))
        self.out.command_long_send(system, mavlink.MAV_COMP_ID_AUTOPILOT1, command, 0, *padded)

    def _keep_reading(self) -> None:
        while not self._closing.is_set():
            try:
                self._port = self._connect()
                self.problem = ""
                self._read(self._port)
            except (OSError, ValueError, OverflowError) as error:
                self.problem = str(getattr(error, "strerror", None) or error)
            with self._mutex, suppress(OSError):
                port, self._port = self._port, None
                if port:
                    port.close()
            self._closing.wait(RETRY)

    def _connect(self) -> Any:
        device = Path(self.address.partition(",")[0])
        if self.address.startswith("/") and not device.is_char_device():  # pymavlink would replay a file, or run it
            raise OSError(f"{device} is no serial port" if device.exists() else f"there is no {device}")
        if self.address.startswith("tcp:"):
            return self._mavutil.mavtcp(self.address.removeprefix("tcp:"), retries=0)
        return self._mavutil.mavlink_connection(self.address)

    def _read(self, port: Any) -> None:
        parser = mavlink.MAVLink(None)
        parser.robust_parsing = True
        is_stream = self.address.startswith("tcp")
        heard_at = time.monotonic()
        while not self._closing.is_set():
            is_listening = port.port is None  # a TCP server that has no client yet
            is_readable = select.select([port.fd], [], [], 0.2)[0]
            data = port.recv(4096) if is_readable else b""
            arrival = time.monotonic()
            if data or is_listening:
                heard_at = arrival
            elif is_stream and (is_readable or arrival - heard_at > DEAD_STREAM):
                raise OSError("the connection was closed")
            messages = parser.parse_buffer(data) or [] if data else []
            self.damaged += any(message.get_type() == "BAD_DATA" for message in messages)
            self._queue.extend((arrival, message) for message in messages if message.get_msgId() >= 0)
            if any(message.get_type() in URGENT for message in messages):
                self._wake()
