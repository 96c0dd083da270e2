"""A broadcast radio with a range, which loses messages."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Protocol

from ipp_planner.arrays import Point
from ipp_planner.mission.config import Mission
from ipp_planner.mission.team.messages import Message
from ipp_planner.sim.sensors import random_source


class Station(Protocol):
    def outbox(self) -> list[Message]: ...

    def receive(self, message: Message) -> None: ...


class Radio:
    def __init__(self, mission: Mission) -> None:
        self.range, self.loss = mission.simulation.radio_range or math.inf, mission.simulation.radio_loss
        self._random = random_source(mission, "radio")

    def exchange(self, stations: Sequence[tuple[Station, Point]]) -> list[Message]:
        """Deliver what each station has to say, and return it."""
        sent = []
        for speaker, place in stations:
            for message in speaker.outbox():
                sent.append(message)
                for listener, there in stations:
                    in_range = listener is not speaker and math.dist(place, there) <= self.range
                    if in_range and not (self.loss and self._random.random() < self.loss):
                        listener.receive(message)
        return sent
