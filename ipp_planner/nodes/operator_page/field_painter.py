"""Kriges the readings so far for the page, so that no planner has to."""

import ctypes
import math
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from ipp_planner.belief.field_model import FieldModel
from ipp_planner.belief.kriging import predict
from ipp_planner.mission.config import Mission
from ipp_planner.mission.environment.measurements import MeasurementStore, fit_model
from ipp_planner.mission.reading import Reading
from ipp_planner.mission.recording.header import Header
from ipp_planner.mission.results.mapped_region import MappedRegion
from ipp_planner.mission.results.output_grid import OutputGrid
from ipp_planner.nodes.operator_page.layers import Layers
from ipp_planner.nodes.operator_page.pictures import field_picture
from ipp_planner.nodes.operator_page.worker import JournalWorker

# The share of one core that painting may take: it runs beside a planner, often on a small computer.
WATCHED_SHARE, UNWATCHED_SHARE = 0.15, 0.02
WATCHED_FOR = 10.0  # seconds after a client's last request
LEAST_PERIOD = 1.0
CELLS_ACROSS = 50  # readings are pooled in cells this fine at least; the report has the full detail
MOST_BINS = 3000


class FieldPainter(JournalWorker):
    def __init__(self, folder: Path, mission: Mission, layers: Layers) -> None:
        self._mission, self._layers = mission, layers
        super().__init__(folder)

    def forget(self) -> None:
        self._store: MeasurementStore | None = None
        self._model: FieldModel | None = None
        self._grid: OutputGrid | None = None
        self._grid_of: tuple[object, object] = None, None
        self._painted_count = -1
        self._painted_at = -math.inf
        self._cost = 0.0
        self._layers.put("field", None)

    def step(self) -> bool:
        tail = self.tail
        rows = tail.poll("readings")
        if tail.header is None:
            return False
        if self._store is None:
            self._mission = replace(self._mission, field=tail.header.prior)  # A planner's parameters may have set it.
            self._store = MeasurementStore(self._mission)
        for row in rows:
            self._store.add(Reading(*row))
        if tail.is_behind("readings"):
            return True
        if tail.regions and self._is_due():
            began = time.thread_time()
            self._painted_at = time.monotonic()
            self._paint(tail.header, self._store)
            _return_freed_memory()
            self._cost = time.thread_time() - began
        return False

    def _is_due(self) -> bool:
        share = WATCHED_SHARE if time.monotonic() - self._layers.asked_at < WATCHED_FOR else UNWATCHED_SHARE
        has_rested = time.monotonic() - self._painted_at >= max(LEAST_PERIOD, self._cost / share)
        has_news = self._has_new_ground() or self._painted_count != self.tail.counts["readings"]
        return has_rested and has_news and self._layers.is_due("field")

    def _has_new_ground(self) -> bool:
        return self._grid_of[0] is not self.tail.regions or self._grid_of[1] is not self.tail.header

    def _paint(self, header: Header, store: MeasurementStore) -> None:
        if self._grid is None or self._has_new_ground():
            self._grid = OutputGrid.over(MappedRegion(self.tail.regions, *header.fence, header.free_up_to))
            self._grid_of = self.tail.regions, self.tail.header
        grid, binned = self._grid, store.snapshot()
        self._painted_count = self.tail.counts["readings"]
        if not (len(binned) and grid.mask.any()):
            return
        if store.claim_refit() or self._model is None:
            self._model = fit_model(self._mission, binned, grid.area, self._model)
        cell = min(math.sqrt(grid.area) / CELLS_ACROSS, self._model.kernel.length_scale / 4)
        mean, std = predict(self._model, binned.capped(cell, MOST_BINS), grid.points)
        pictures = {
            "mean": field_picture(mean, grid.mask, grid.origin, grid.cell, float(mean.min())),
            "std": field_picture(std, grid.mask, grid.origin, grid.cell, 0.0),
        }
        self._layers.put("field", pictures | {"typical_std": float(np.sqrt(np.mean(std**2)))})


def _return_freed_memory() -> None:
    """glibc would keep the most that any fit has needed, which is 100 MB more than the node needs in between."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
