"""Runs the slow work of a survey or a coordinator off the executor's thread."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from ipp_planner.mission.execution.survey import Survey
from ipp_planner.mission.job import Job
from ipp_planner.mission.team.coordinator import Coordinator


class Jobs:
    """`wake` is called, on a worker's thread, when a job is ready to be finished by `advance`."""

    def __init__(self, owner: Survey | Coordinator, wake: Callable[[], None]) -> None:
        self._owner, self._wake = owner, wake
        self._workers = ThreadPoolExecutor(2)
        self._running: dict[Future[None], tuple[Job[Any], float]] = {}

    @property
    def starts(self) -> list[float]:
        return [start for _, start in self._running.values()]

    def advance(self, time: float) -> None:
        for future in [future for future in self._running if future.done()]:
            self._owner.finish(self._running.pop(future)[0])
        while job := self._owner.next_job():
            future = self._workers.submit(job.run)
            self._running[future] = job, time
            future.add_done_callback(lambda _: self._wake())

    def close(self) -> None:
        self._workers.shutdown()
