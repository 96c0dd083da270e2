"""The services by which a mission is changed during its run: `reload`, and the dashboard's `change`."""

import json
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.task import Future
from std_srvs.srv import Trigger

from ipp_planner import srv
from ipp_planner.errors import IppError
from ipp_planner.mission.changes.desk import ChangeDesk, Proposal
from ipp_planner.mission.config import Mission
from ipp_planner.nodes.common.node_utils import now
from ipp_planner.nodes.survey.recorder import Recorder

log = logging.getLogger(__name__)

Answer = tuple[bool, str]


class ChangeServices:
    """Each answers once its change is refused or on the disk. They are coroutines, so no pause waits behind one.

    Args:
        node: Its executor must call `step` after each time that it has recorded.
        prefix: Of the services' names.
        reader: Gives the function that reads the mission file again, which is called on another thread.
    """

    def __init__(self, node: Node, prefix: str, reader: Callable[[], Callable[[], Mission]]) -> None:
        self._node, self._reader = node, reader
        self._run: tuple[ChangeDesk, Recorder] | None = None
        self._waits: list[tuple[Callable[[], object], Any]] = []
        self._loader = ThreadPoolExecutor(1)
        group = ReentrantCallbackGroup()
        node.create_service(Trigger, f"{prefix}/reload", self._on_reload, callback_group=group)
        node.create_service(srv.ChangeMission, f"{prefix}/change", self._on_change, callback_group=group)

    def attach(self, desk: ChangeDesk, recorder: Recorder) -> None:
        self._run = desk, recorder

    def detach(self) -> None:
        if self._run:
            self._run[0].refuse("The node is shutting down.")
        self._run = None

    def step(self) -> None:
        for wait in [wait for wait in self._waits if wait[0]()]:
            self._waits.remove(wait)
            wait[1].set_result(None)

    async def _on_reload(self, _: Any, response: Any) -> Any:
        try:
            self._desk()
            loading = self._loader.submit(self._reader())
            await self._until(loading.done)
            answer = await self._settled(self._desk().from_file(loading.result(), now(self._node)))
        except Exception as error:  # Whatever the file holds, the survey goes on.
            answer = _refusal(error)
        return _logged(answer, response)

    async def _on_change(self, request: Any, response: Any) -> Any:
        try:
            answer = await self._settled(self._desk().from_page(request.key, _parsed(request.value), now(self._node)))
        except Exception as error:
            answer = _refusal(error)
        return _logged(answer, response)

    def _desk(self) -> ChangeDesk:
        if self._run is None:
            raise IppError("No survey is running. See the node's status, and start it again once that is corrected.")
        return self._run[0]

    async def _settled(self, proposal: Proposal) -> Answer:
        await self._until(lambda: proposal.answer)
        assert proposal.answer is not None
        accepted, text = proposal.answer
        if accepted and proposal.changes and (run := self._run):
            await self._until(lambda: True)  # The step in which the team agreed may not have recorded it yet.
            await self._until(run[1].committed().done)
            text = f"{text} {run[1].problem}".strip()
        return accepted, text

    def _until(self, condition: Callable[[], object]) -> Any:
        self._waits.append((condition, Future(executor=self._node.executor)))
        return self._waits[-1][1]


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise IppError("The change's value is not JSON.") from None


def _refusal(error: Exception) -> Answer:
    if not isinstance(error, IppError | OSError):
        log.exception("A change failed.")
    return False, str(error) or repr(error)


def _logged(answer: Answer, response: Any) -> Any:
    response.success, response.message = answer
    if response.success:
        log.info("%s", response.message)
    else:
        log.warning("A change is refused, and the survey goes on as it was. %s", response.message)
    return response
