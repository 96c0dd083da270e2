"""The operator's commands, typed into a terminal, for a machine that has no `ros2 service call`."""

import os
import select
import sys
import time
from functools import partial
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from std_srvs.srv import Trigger

SERVICES = {"start": "start", "pause": "pause", "home": "return_home", "save": "save", "": "pause"}
HELP = "Type start, pause, home or save, and Enter. Enter alone pauses. Ctrl-C stops the robot and ends."
PERIOD = 0.1  # s
INPUT = 0  # the file descriptor


class Console:
    """Calls the services under `prefix`, such as /ipp. It never waits for an answer, so a pause is never held up."""

    def __init__(self, prefix: str) -> None:
        self._context = rclpy.Context()
        self._context.init(args=[])
        self._node = rclpy.create_node(
            f"_console_{os.getpid()}", context=self._context, enable_rosout=False, start_parameter_services=False
        )
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self._node)
        self._clients: dict[str, Any] = {
            name: self._node.create_client(Trigger, f"{prefix}/{name}") for name in {*SERVICES.values()}
        }
        self._typed = b""
        self._is_open = bool(sys.stdin)

    def greet(self) -> None:
        if self._is_open and os.isatty(INPUT):
            print(HELP, file=sys.stderr)

    def attend(self) -> None:
        """Wait a moment for a line, and carry it out."""
        self._executor.spin_once(timeout_sec=0)
        if not self._is_open or _is_in_background():
            time.sleep(PERIOD)
        elif select.select([INPUT], [], [], PERIOD)[0]:
            try:
                typed = os.read(INPUT, 1024)
            except OSError:  # as under nohup
                typed = b""
            self._is_open = bool(typed)
            *lines, self._typed = (self._typed + typed).split(b"\n")
            for line in lines:
                self._carry_out(line.decode(errors="replace").strip().lower())

    def close(self) -> None:
        self._executor.shutdown()
        self._node.destroy_node()
        self._context.try_shutdown()

    def _carry_out(self, word: str) -> None:
        if word not in SERVICES:
            print(f"There is no command '{word}'. {HELP}", file=sys.stderr)
        elif (client := self._clients[SERVICES[word]]).service_is_ready():
            client.call_async(Trigger.Request()).add_done_callback(partial(_show, SERVICES[word]))
        else:
            print(f"Nothing serves {client.srv_name}. Try again once the planner is running.", file=sys.stderr)


def _show(name: str, future: Any) -> None:
    answer = future.result()
    print(f"{name}{'' if answer.success else ' is refused'}: {answer.message}", file=sys.stderr)


def _is_in_background() -> bool:
    """A background job that reads its terminal is suspended, and its nodes with it."""
    try:
        return os.tcgetpgrp(INPUT) != os.getpgrp()
    except OSError:
        return False
