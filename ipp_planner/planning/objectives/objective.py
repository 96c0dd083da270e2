"""The objective interface, which `solve` and missions share. Lower is better."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Protocol

from ipp_planner.arrays import Floats
from ipp_planner.belief.gaussian import Gaussian
from ipp_planner.planning.problem.measurement_model import MeasurementModel


class KrigedMap(Protocol):
    """A finished map: `mean` and `std` at `points`, in the field's unit, and two queries on it."""

    points: Floats
    mean: Floats
    std: Floats

    def extremum(self, sign: int) -> dict[str, float]: ...

    def exceedance(self, threshold: float) -> dict[str, float]: ...


class Objective(ABC):
    name: ClassVar[str] = "custom"
    adaptive: ClassVar[bool] = False
    needs_threshold: ClassVar[bool] = False

    @abstractmethod
    def value(self, belief: Gaussian) -> float: ...

    @abstractmethod
    def gains(self, belief: Gaussian, sites: MeasurementModel) -> Floats:
        """The reward of reading each site next: the paper's r, never below zero."""

    def frozen(self, belief: Gaussian) -> Objective:
        """An A, B or D objective that ranks whole routes as this one does, given the current belief."""
        return self

    def configured(self, *, prior: Gaussian | None = None, threshold: float | None = None) -> Objective:
        """This entry of the table, given a problem's prior or a mission's `threshold`."""
        return self

    def findings(self, field: KrigedMap) -> dict[str, Any]:
        """The answer to the survey's question, as extra keys for summary.json."""
        return {}
