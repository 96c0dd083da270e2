"""The drivable stretches of parallel lanes over what is still unsurveyed: straight ones, or some of the crop's rows."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ipp_planner.arrays import Floats, Mask
from ipp_planner.mission.replanning import legs
from ipp_planner.mission.replanning.coverage.site import Site
from ipp_planner.world.polyline import length_of, subdivided
from ipp_planner.world.rows import Rows

# In lane spacings: the shortest piece of lane worth a visit, and the longest break that a lane is led round.
SHORTEST_PIECE, LONGEST_BREAK = 0.5, 1.5
MOST_POINTS, MOST_PIECES, OUTLINE_POINTS = 200_000, 1500, 15_000
HEADLAND = 0.35  # lane spacings, usually
CHEAPER = 0.93  # a direction that costs at most this much of the sides' is tried too


@dataclass(frozen=True)
class LaneLayout:
    """In lane spacings, `headland` is left undriven at each end of a lane, and `room` at one end for the way back."""

    angle: float
    count: int
    headland: float = HEADLAND
    room: float = 0.0


class Piece(NamedTuple):
    """A stretch of one lane. It `is_inner` unless the lane is the first or the last."""

    points: Floats
    is_inner: bool


def strips_of(site: Site, least_weight: float) -> Strips:
    return (RowStrips if site.model.mission.rows else Strips)(site, least_weight)


class Strips:
    """Over the ground whose weight is above `least_weight`. `outline` has points spread over its `area`."""

    can_cut_corners = True

    def __init__(self, site: Site, least_weight: float) -> None:
        self._site, self._model, self._least_weight = site, site.model, least_weight
        has_others = len(site.request.binned) or site.request.teammate_routes
        self._known = KDTree(site.known.positions) if has_others and len(site.known.positions) else None
        self._least_distance, region = 0.0, site.model.reachable_region
        if self._known:  # the route's share of the area is the part that is furthest from all other readings
            share = min(site.budget / site.request.total_travel, 1.0)
            self._least_distance = min(site.gap / 2, np.quantile(self._known.query(site.samples)[0], 1 - share))
        samples = region.samples
        if len(samples) > OUTLINE_POINTS:
            samples = samples[np.random.default_rng(0).integers(len(samples), size=OUTLINE_POINTS)]
        self.outline = samples[self._is_wanted(samples)]
        self.area, self._grain = (
            region.area * len(self.outline) / len(samples),
            math.sqrt(region.area / len(region.samples)),
        )
        self._cut: dict[tuple[float, int], tuple[list[Piece], float]] = {}

    def _is_wanted(self, points: Floats) -> Mask:
        wanted = self._site.weights(points) > self._least_weight
        if self._known and self._least_distance:
            wanted &= np.isinf(self._known.query(points, distance_upper_bound=self._least_distance)[0])
        return wanted

    def angles(self) -> list[float]:
        """Along the sides of the smallest rectangle round the area, the longer first; then along the map's axes."""
        if len(self.outline) < 10:
            return []
        yaw, points = (
            self._model.reachable_region.checker.grid.origin[2],
            self.outline[:: 1 + len(self.outline) // 4000],
        )

        def extents(angle: float) -> Floats:
            turned = (points @ [1, 1j]) * np.exp(-1j * angle)
            return np.array([np.ptp(turned.real), np.ptp(turned.imag)])

        best = yaw
        for offsets in (np.arange(-45, 45, 3.0), np.arange(-3, 3, 0.25), np.arange(-0.25, 0.25, 0.05)):
            best = min(best + np.radians(offsets), key=lambda angle: extents(angle).prod())
        angles = []
        for angle in (best, yaw) if extents(best).prod() < 0.99 * extents(yaw).prod() else (yaw,):
            angles += [angle, angle + math.pi / 2][:: 1 if np.diff(extents(angle))[0] <= 0 else -1]
        return angles if self._model.is_uniform else self._with_cheapest(angles, points)

    def _with_cheapest(self, angles: list[float], points: Floats) -> list[float]:
        """Cheapest first, and with any direction that is much cheaper: along the contours, or across the current."""

        def price(angle: float) -> float:
            ahead = points[::10] + self._site.step * np.array([math.cos(angle), math.sin(angle)])
            return float(self._model.leg_prices(np.r_[points[::10], ahead], np.r_[ahead, points[::10]]).sum())

        angles, cheapest = sorted(angles, key=price), min(np.radians(np.arange(0, 180, 10)), key=price)
        return [cheapest, *angles] if price(cheapest) < CHEAPER * price(angles[0]) else angles

    def offsets(self, angle: float, count: int) -> tuple[Floats, float]:
        """Spread evenly over the width, less the strips that are already surveyed; and that width."""
        across = self.outline @ [-math.sin(angle), math.cos(angle)]
        across = np.sort(across)
        steps = np.diff(across)
        widths = np.r_[0, np.where(steps > max(3 * self._grain, 0.3 * self._site.gap), self._grain, steps).cumsum()]
        width = widths[-1] + self._grain
        return np.interp((np.arange(count) + 0.5) * width / count - self._grain / 2, widths, across), width

    def lanes(self, layout: LaneLayout) -> tuple[list[Floats], float]:
        """The stretches to drive, and the spacing of the lanes."""
        if (key := (layout.angle, layout.count)) not in self._cut:
            self._cut[key] = self._pieces(*key)
        (pieces, spacing), rooms = self._cut[key], np.maximum([layout.room, -layout.room], 0)
        return [_trimmed(line, *spacing * (layout.headland + is_inner * rooms)) for line, is_inner in pieces], spacing

    def _pieces(self, angle: float, count: int) -> tuple[list[Piece], float]:
        """The drivable stretches of the lanes, and their spacing."""
        heading = np.array([math.cos(angle), math.sin(angle)])
        offsets, width = self.offsets(angle, count)
        spacing, along = width / count, self.outline @ heading
        step = max(spacing / 8, np.ptp(along) * count / MOST_POINTS)
        stations = np.linspace(along.min(), along.max(), int(np.ptp(along) / step) + 2)
        points = (offsets[:, None, None] * heading[::-1] * [-1, 1] + stations[:, None] * heading).reshape(-1, 2)
        lane = np.arange(len(points)) // len(stations)
        usable = legs.is_roomy(self._model, points)
        usable[usable] = self._is_wanted(points[usable])
        points, lane, places = points[usable], lane[usable], np.flatnonzero(usable)
        adjacent = (np.diff(lane) == 0) & (np.diff(places) == 1)
        adjacent[adjacent] = legs.is_safe(self._model, points[:-1][adjacent], points[1:][adjacent])
        runs = np.flatnonzero(~adjacent) + 1
        if not len(points):
            return [], spacing
        firsts, lasts = np.r_[0, runs], np.r_[runs, len(points)] - 1
        # A lane is led round a small obstacle from a little way before it.
        back = np.minimum((lasts - firsts) // 2, 1)
        exits, entries = points[lasts - back][:-1], points[firsts + back][1:]
        near = (np.diff(lane[firsts]) == 0) & (np.linalg.norm(entries - exits, axis=1) <= LONGEST_BREAK * spacing)
        lengths, middles = np.full(len(near), np.inf), np.zeros((len(near), 2))
        lengths[near], middles[near] = legs.short_ways(self._model, exits[near], entries[near])
        pieces, corners = [], [points[0]]
        for run, joined in enumerate([*np.isfinite(lengths), False]):
            if joined:
                corners += [exits[run], middles[run], entries[run]]
                continue
            piece = np.array([*corners, points[lasts[run]]])
            if length_of(piece) >= SHORTEST_PIECE * spacing:
                pieces.append(Piece(piece, 0 < lane[firsts[run]] < count - 1))
            corners = [points[min(lasts[run] + 1, len(points) - 1)]]
        return sorted(pieces, key=lambda piece: length_of(piece.points))[-MOST_PIECES:], spacing


class RowStrips(Strips):
    """A row is driven whole, as there is no way off it. A wider headland draws the rows towards the start."""

    can_cut_corners = False

    @property
    def _rows(self) -> Rows:
        assert self._model.mission.rows is not None
        return self._model.mission.rows

    def angles(self) -> list[float]:
        return [self._rows.direction] if len(self.outline) >= 10 else []

    @cached_property
    def _usable(self) -> list[Floats]:
        tracks = [track for track in self._rows.tracks if legs.is_safe(self._model, track[:-1], track[1:], 0).all()]
        return [track for track in tracks if self._is_wanted(subdivided(track, self._site.gap)).mean() > 0.4]

    def lanes(self, layout: LaneLayout) -> tuple[list[Floats], float]:
        angle, count, tracks = layout.angle, layout.count, self._usable
        offsets, width = self.offsets(angle, count)
        start = self._site.ends.start @ [-math.sin(angle), math.cos(angle)]
        near = start.clip(offsets[0], offsets[-1])
        offsets = near + (offsets - near) * (1 - max(layout.headland - HEADLAND, 0) / count)
        if not tracks:
            return [], width / count
        across = np.array([track.mean(axis=0) for track in tracks]) @ [-math.sin(angle), math.cos(angle)]
        chosen = across[np.abs(across - offsets[:, None]).argmin(axis=1)]
        kept = np.flatnonzero(np.abs(across - chosen[:, None]).min(axis=0) < 0.05)  # a hole cuts a row in two
        return [self._into_headland(tracks[index]) for index in kept], width / count

    def _into_headland(self, track: Floats) -> Floats:
        """Straight on at both ends, as far as a turn's arc reaches, where there is room."""
        outwards = track[[0, -1]] - track[[1, -2]]
        beyond = track[[0, -1]] + outwards / np.hypot(*outwards.T)[:, None] * self._site.steering.radius
        free, longer = (
            legs.is_safe(self._model, track[[0, -1]], beyond) & legs.is_roomy(self._model, beyond),
            track.copy(),
        )
        longer[[0, -1]] = np.where(free[:, None], beyond, track[[0, -1]])
        return longer


def _trimmed(piece: Floats, first: float, last: float) -> Floats:
    """Less these lengths at its ends, as far as its first and last legs allow."""
    piece, lengths = piece.copy(), np.linalg.norm(np.diff(piece, axis=0), axis=1)[[0, -1]].clip(min=1e-9)
    shares = np.array([first, last]) / lengths
    shares = shares / max(shares.sum(), 1.0) if len(piece) == 2 else shares.clip(max=1.0)
    piece[[0, -1]] += shares[:, None] * (piece[[1, -2]] - piece[[0, -1]])
    return piece
