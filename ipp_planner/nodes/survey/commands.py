"""The operator's commands, heard on a thread of their own.

On a busy processor one round of the node's executor can take half a second, and a stop must not wait for it.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import partial
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter

from ipp_planner.nodes.common.node_utils import serve
from ipp_planner.nodes.common.subscriptions import Listener

Answer = tuple[bool, str]


class Commands:
    """Has each command carried out by `node`'s executor, one at a time and in the order heard."""

    def __init__(self, node: Node) -> None:
        name = f"_{node.get_name()}_commands"
        self._listener = Node(
            name,
            context=node.context,
            namespace=node.get_namespace(),
            cli_args=["--ros-args", "-r", f"__node:={name}"],  # or a launch file would give it the node's own name
            parameter_overrides=[Parameter("use_sim_time", value=False)],  # spares the thread each tick of /clock
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._executor = SingleThreadedExecutor(context=node.context)
        self._wake_listener = self._listener.create_guard_condition(lambda: None)
        self._heard = node.create_guard_condition(self._carry_out)
        self._pending: tuple[Callable[[], Answer], Future[Answer]] | None = None
        self._closed: Future[Answer] = Future()
        self._thread = threading.Thread(target=self._listen, daemon=True)

    def serve(self, name: str, command: Callable[[], Answer], at_once: Callable[[], None] = lambda: None) -> None:
        """`at_once` is called before `command`, on the listening thread."""
        serve(self._listener, name, partial(self._hand_over, command, at_once))

    def watch(
        self,
        kind: type,
        topic: str,
        is_urgent: Callable[[Any], bool],
        command: Callable[[Any], Answer],
        at_once: Callable[[], None],
    ) -> None:
        """The same for each message that `is_urgent`, which is asked on the listening thread."""

        def hear(message: Any) -> None:
            if is_urgent(message):
                self._hand_over(partial(command, message), at_once)

        Listener(self._listener, kind, topic, hear)

    def open(self) -> None:
        self._executor.add_node(self._listener)
        self._thread.start()

    def close(self) -> None:
        self._closed.set_result((False, "the node is shutting down"))
        self._wake_listener.trigger()
        self._thread.join()
        self._executor.shutdown()
        self._listener.destroy_node()

    def _listen(self) -> None:
        while not self._closed.done():
            self._executor.spin_once()

    def _hand_over(self, command: Callable[[], Answer], at_once: Callable[[], None]) -> Answer:
        at_once()
        answer: Future[Answer] = Future()
        self._pending = command, answer
        self._heard.trigger()
        wait([answer, self._closed], return_when="FIRST_COMPLETED")
        return (answer if answer.done() else self._closed).result()

    def _carry_out(self) -> None:
        if self._pending:
            (command, answer), self._pending = self._pending, None
            answer.set_result(command())
