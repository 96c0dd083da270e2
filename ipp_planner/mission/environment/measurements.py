"""Every reading that a robot knows of, in spatial bins, and when the hyperparameters are due for a new fit."""

from __future__ import annotations

import logging
from collections import defaultdict

import numpy as np

from ipp_planner.belief.binning import Binned, MeasurementBins
from ipp_planner.belief.field_model import FieldModel
from ipp_planner.belief.model_selection import fit_field_model
from ipp_planner.belief.screening.no_data import NoDataFilter, is_absurd
from ipp_planner.belief.screening.outliers import OutlierFilter
from ipp_planner.mission.config import Mission
from ipp_planner.mission.recording.entries import Reading

log = logging.getLogger(__name__)

REFIT_GROWTH, REFIT_BINS = 1.35, 15


class MeasurementStore:
    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._bins = MeasurementBins(mission.reading_spacing / 2)
        self._gates: dict[tuple[str, str], OutlierFilter[Reading]] = defaultdict(OutlierFilter)
        self._no_data: dict[tuple[str, str], NoDataFilter[Reading]] = defaultdict(
            lambda: NoDataFilter(mission.reading_spacing)
        )
        self._listed = set(mission.no_data_listed)
        self._samples: dict[str, list[float]] = defaultdict(list)
        self._reported: set[tuple[str, float]] = set()
        self._limited = {sensor.name for robot in mission.robots for sensor in robot.sensors if not sensor.streams}
        self._places = self._places_fitted = 0
        prior = mission.field
        self._learns = None in (prior.kernel, prior.length_scale, prior.std, prior.mean, *mission.noise_stds.values())
        for reading in mission.prior_readings:
            self._add_to_bins(reading)

    def add(self, reading: Reading) -> None:
        for real in [reading] if reading.sensor in self._listed else self._without_no_data(reading):
            if real.sensor in self._limited:
                self._add_to_bins(real)
            else:
                for trusted in self._gates[real.robot, real.sensor].admit(real.x, real.y, real.value, real):
                    self._add_to_bins(trusted)

    def _without_no_data(self, reading: Reading) -> list[Reading]:
        sensor, value = reading.sensor, reading.value
        if sensor in self._limited:  # too few to have neighbours, and the next plan cannot wait for more
            found = {value} if is_absurd(value, np.array(self._samples[sensor])) else set()
            passed = [] if found else [reading]
            self._samples[sensor] += [each.value for each in passed]
        else:
            stream = self._no_data[reading.robot, sensor]
            passed, found = stream.admit(reading.x, reading.y, value, reading), stream.found
        for marker in found:
            if (sensor, marker) not in self._reported:
                self._reported.add((sensor, marker))
                log.warning(
                    "%s jumps to and from exactly %.10g, so that is taken for a no-data value and left out of the map. "
                    "If it is real, give the sensor `no_data: []`.",
                    *(sensor, marker),
                )
        return passed

    def _add_to_bins(self, reading: Reading) -> None:
        before = len(self._bins)
        self._bins.add(reading.x, reading.y, reading.value, reading.sensor)
        self._places += len(self._bins) > before

    def snapshot(self) -> Binned:
        return self._bins.snapshot()

    def claim_refit(self) -> bool:
        """Whether enough new places have been sampled since the last time that this said yes."""
        if due := self._learns and self._places >= REFIT_GROWTH * self._places_fitted + REFIT_BINS:
            self._places_fitted = self._places
        return due


def fit_model(mission: Mission, binned: Binned, area: float, previous: FieldModel | None = None) -> FieldModel:
    return fit_field_model(binned, mission.field, mission.noise_stds, area**0.5, previous)
