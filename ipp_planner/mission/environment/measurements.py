"""Every reading that a robot knows of, in spatial bins, and when the hyperparameters are due for a new fit."""

from __future__ import annotations

import logging
from collections import OrderedDict, defaultdict

import numpy as np

from ipp_planner.belief.binning import Binned, MeasurementBins, earlier_name
from ipp_planner.belief.field_model import FieldModel
from ipp_planner.belief.fitting import fit_informed_model
from ipp_planner.belief.recognition import recognised
from ipp_planner.belief.screening.no_data import NoDataFilter, is_absurd
from ipp_planner.belief.screening.outliers import OutlierFilter
from ipp_planner.mission.config import Mission
from ipp_planner.mission.recording.entries import Reading

log = logging.getLogger(__name__)

REFIT_GROWTH, REFIT_BINS = 1.35, 15
MOST_MOVABLE = 50_000  # of the latest readings


class MeasurementStore:
    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self.unscreened: list[Reading] = []  # only for `detect`, to which a spike may be the very spot that it seeks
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
        self._may_move = mission.geo is not None and mission.map is None  # where fixes place the robot's frame
        self._binned: OrderedDict[tuple[int, int], Reading] = OrderedDict()
        self._moved: OrderedDict[tuple[int, int], Reading] = OrderedDict()
        prior = mission.field
        self._learns = None in (prior.kernel, prior.length_scale, prior.std, prior.mean, *mission.noise_stds.values())
        self._learns |= bool(mission.covariates or mission.knowledge.readouts or mission.prior_readings)
        self._learns |= mission.boundary_value is not None
        for reading in mission.prior_readings:
            self._add_to_bins(reading, earlier_name(reading.sensor))

    def add(self, reading: Reading) -> None:
        readout = self._mission.knowledge.readout(reading.sensor)
        if readout.is_impossible(reading.value):
            if (reading.sensor, -1.0) not in self._reported:
                self._reported.add((reading.sensor, -1.0))
                log.warning(
                    "%s read %g, which is no count, so it is left out of the map. If the sensor gives rates, remove "
                    "its `counts`.",
                    *(reading.sensor, reading.value),
                )
            return
        if self._mission.detect and readout.measures == self._mission.knowledge.guide:
            self.unscreened.append(reading)
        if readout.is_plain(reading.value):
            self._screen(reading)
        else:
            self._add_to_bins(reading)

    def _screen(self, reading: Reading) -> None:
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

    def move(self, reading: Reading) -> None:
        """A recent reading has been placed anew, as later fixes showed better where the robot was."""
        key = reading.session, reading.sequence
        if (old := self._binned.get(key)) is None:  # It is being screened, or has been left out.
            _remember(self._moved, key, reading)
        else:
            self._bins.remove(*self._contents(old))
            self._bins.add(*self._contents(reading))
            self._binned[key] = reading

    def _add_to_bins(self, reading: Reading, name: str | None = None) -> None:
        if self._may_move and name is None:
            key = reading.session, reading.sequence
            reading = self._moved.pop(key, reading)
            _remember(self._binned, key, reading)
        before = len(self._bins)
        self._bins.add(*self._contents(reading, name))
        self._places += len(self._bins) > before

    def _contents(self, reading: Reading, name: str | None = None) -> tuple[float, float, float, str, bool]:
        floor = self._mission.knowledge.readout(reading.sensor).floor
        value = reading.value if floor is None else max(reading.value, floor)
        return reading.x, reading.y, value, name or reading.sensor, value == floor

    def snapshot(self) -> Binned:
        return self._bins.snapshot()

    def claim_refit(self) -> bool:
        """Whether enough new places have been sampled since the last time that this said yes."""
        if due := self._learns and self._places >= REFIT_GROWTH * self._places_fitted + REFIT_BINS:
            self._places_fitted = self._places
        return due


def _remember(recent: OrderedDict[tuple[int, int], Reading], key: tuple[int, int], reading: Reading) -> None:
    recent[key] = reading
    if len(recent) > MOST_MOVABLE:
        recent.popitem(last=False)


def fit_model(mission: Mission, binned: Binned, area: float, previous: FieldModel | None = None) -> FieldModel:
    knowledge = recognised(binned, mission.knowledge)
    model = fit_informed_model(binned, mission.field, mission.noise_stds, area**0.5, knowledge, previous)
    if model.change is not None and previous and previous.change is None:
        log.warning("The new readings disagree with the prior ones, so the ground that those cover is surveyed again.")
    return model
