"""What every node does to start, declare its parameters, log and end."""

import gc
import logging
import math
import signal
import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar

import rclpy
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from ipp_planner.errors import InputError, IppError
from ipp_planner.nodes.common.fastdds_ports import avoiding_dead_ports

Value = TypeVar("Value", bool, int, float, str)


def run(create_node: Callable[[], Node]) -> None:
    """Spin a node until a signal comes or it raises SystemExit. Its `destroy_node` can still publish."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _frame: signals.append(received))
    sys.setswitchinterval(0.001)  # How long the executor waits each time that it needs Python back from a job.
    shorten_collections()
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        with avoiding_dead_ports(rclpy.get_default_context().get_domain_id()):
            node = create_node()
        _spin(node, signals)
    except IppError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)


def shorten_collections() -> None:
    """Keep the garbage collector off all that exists now, until `gc.unfreeze`.

    Going through the libraries' objects halts every thread for 0.1 s, and on a busy processor for over a second, in
    which a robot that has been told to stop drives on.
    """
    gc.freeze()


def _spin(node: Node, signals: list[int]) -> None:
    executor = SingleThreadedExecutor()
    try:
        every(node, 0.25, lambda: None)  # Python handles a signal only once the executor wakes.
        executor.add_node(node)
        while not signals:
            executor.spin_once()
    finally:
        node.destroy_node()
        executor.shutdown()
        rclpy.try_shutdown()


def every(node: Node, seconds: float, callback: Callable[[], None]) -> Any:
    """A timer on the wall clock, which runs even while simulated time stands still."""
    return node.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


class Cadence:
    """For work that is to be done only every so many seconds on the wall."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._last = seconds, -math.inf

    def fire(self, forced: bool = False) -> bool:
        """Whether it is time; if so, the next period begins."""
        due = forced or time.monotonic() - self._last >= self._seconds
        self._last = time.monotonic() if due else self._last
        return due


def serve(node: Node, name: str, command: Callable[[], tuple[bool, str]]) -> None:
    def answer(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success, response.message = command()
        return response

    node.create_service(Trigger, name, answer)


def now(node: Node) -> float:
    return node.get_clock().now().nanoseconds * 1e-9


def parameter(node: Node, name: str, default: Value, description: str) -> Value:
    """Declare a parameter if it is new, and give its value. A whole number serves as a float or as a name."""
    if not node.has_parameter(name):
        node.declare_parameter(name, default, ParameterDescriptor(description=description, dynamic_typing=True))
    value, kind = node.get_parameter(name).value, type(default)
    if type(value) is kind or (type(value) is int and kind in (float, str)):
        return kind(value)
    raise InputError(f"The parameter {name} is {value!r}. Give a {kind.__name__}, such as {default!r}.", name=name)


class _RosLog(logging.Handler):
    def __init__(self, node: Node) -> None:
        super().__init__()
        self._logger = node.get_logger()

    def emit(self, record: logging.LogRecord) -> None:
        # rclpy ties a severity to each line that logs.
        if record.levelno >= logging.ERROR:
            self._logger.error(self.format(record))
        elif record.levelno >= logging.WARNING:
            self._logger.warning(self.format(record))
        else:
            self._logger.info(self.format(record))


def log_through(node: Node) -> None:
    """Send what the package logs to this node's ROS log."""
    for logger in map(logging.getLogger, ("ipp_planner", "__main__")):
        logger.handlers = [_RosLog(node)]
        logger.setLevel(logging.INFO)
