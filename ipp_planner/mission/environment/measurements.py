"""Every reading that a robot knows of, pooled, and when they call for a new fit."""

from __future__ import annotations

from collections import defaultdict

from ipp_planner.belief.binning import Binned, MeasurementBins
from ipp_planner.belief.field_model import FieldModel
from ipp_planner.belief.hyperparameters import fit_hyperparameters
from ipp_planner.belief.outliers import OutlierFilter
from ipp_planner.mission.config import Mission
from ipp_planner.mission.recording.entries import Reading

REFIT_GROWTH, REFIT_POOLS = 1.35, 15


class MeasurementStore:
    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._bins = MeasurementBins(mission.reading_spacing / 2)
        self._gates: dict[tuple[str, str], OutlierFilter[Reading]] = defaultdict(OutlierFilter)
        self._limited = {sensor.name for robot in mission.robots for sensor in robot.sensors if not sensor.streams}
        self._places = self._places_fitted = 0
        prior = mission.field
        self._learns = None in (prior.kernel, prior.length_scale, prior.std, prior.mean, *mission.noise_stds.values())
        for reading in mission.prior_readings:
            self._pool(reading)

    def add(self, reading: Reading) -> None:
        if reading.sensor in self._limited:
            self._pool(reading)
        else:
            gate = self._gates[reading.robot, reading.sensor]
            for trusted in gate.admit(reading.x, reading.y, reading.value, reading):
                self._pool(trusted)

    def _pool(self, reading: Reading) -> None:
        before = len(self._bins)
        self._bins.add(reading.x, reading.y, reading.value, reading.sensor)
        self._places += len(self._bins) > before

    def snapshot(self) -> Binned:
        return self._bins.snapshot()

    def claim_refit(self) -> bool:
        """Whether enough new ground has been read since the last time that this said yes."""
        if due := self._learns and self._places >= REFIT_GROWTH * self._places_fitted + REFIT_POOLS:
            self._places_fitted = self._places
        return due


def fit_model(mission: Mission, binned: Binned, area: float, previous: FieldModel | None = None) -> FieldModel:
    return fit_hyperparameters(binned, mission.field, mission.noise_stds, area**0.5, previous)
