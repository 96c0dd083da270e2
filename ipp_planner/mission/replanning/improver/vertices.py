"""Add and remove a polyline's vertices, leaving what is driven much as it is."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ipp_planner.arrays import Floats, Mask
from ipp_planner.mission.replanning import legs
from ipp_planner.mission.replanning.coverage.site import Site
from ipp_planner.world.motion.turns import tangent_lengths, turn_angles

LONG, SHORT, TINY = 1.45, 0.5, 0.15  # legs, in spacings
SHARPEST_MERGED = math.radians(65)
PASSES = 8

Within = Callable[[Floats], Mask]  # which points may change


def respaced(site: Site, points: Floats, spacing: float, within: Within, keep_radius: bool) -> Floats:
    """With legs of about this length. An arc's chords become the one corner that they round."""
    for _ in range(PASSES):
        count, points = len(points), _merged(site, points, spacing, within, keep_radius)
        if len(points) > 0.98 * count:
            break
    return _split(site, points, spacing, within)


def simplified(site: Site, points: Floats, tolerance: float, within: Within) -> Floats:
    """Without the vertices that lie within `tolerance` of the line between their neighbours."""
    for _ in range(PASSES):
        places = points @ [1, 1j]
        across, offsets = places[2:] - places[:-2], np.full(len(points), np.inf)
        offsets[1:-1] = np.abs(((places[1:-1] - places[:-2]) * across.conj()).imag) / np.abs(across).clip(min=1e-9)
        flat = (offsets < tolerance) & (np.abs(turn_angles(points)) < math.pi / 2)
        removed = _apart(np.flatnonzero(flat & within(points) & ~site.is_pinned(points)), offsets, 2)
        count, points = len(points), _edited(site, points, removed, points[removed - 1], keep_radius=True)
        if len(points) == count:
            break
    return points


def _split(site: Site, points: Floats, spacing: float, within: Within) -> Floats:
    steps = np.diff(points, axis=0)
    lengths, tangents = np.hypot(*steps.T), tangent_lengths(points, site.steering.radius)
    counts = np.where(lengths > LONG * spacing, np.rint(lengths / spacing).clip(min=2), 1).astype(np.int64)
    leg = np.repeat(np.arange(len(counts)), counts)
    shares = (np.arange(len(leg)) - (counts.cumsum() - counts)[leg]) / counts[leg]
    added = points[leg] + shares[:, None] * steps[leg]
    clear_of_arcs = (shares * lengths[leg] > tangents[leg]) & ((1 - shares) * lengths[leg] > tangents[leg + 1])
    cramped = (tangents[:-1] + tangents[1:] > lengths)[leg]
    return np.vstack([added[(shares == 0) | ((clear_of_arcs | cramped) & within(added))], points[-1:]])


def _merged(site: Site, points: Floats, spacing: float, within: Within, keep_radius: bool) -> Floats:
    """A short leg's two corners become one: where the legs either side meet, if they turn the same way."""
    lengths, angles = np.r_[np.inf, np.hypot(*np.diff(points, axis=0).T)], turn_angles(points)
    free = within(points) & ~site.is_pinned(points)
    free[-1] = False
    turned = np.abs(angles + np.roll(angles, 1))
    short = (lengths < TINY * spacing) | ((lengths < SHORT * spacing) & (turned <= SHARPEST_MERGED))
    second = _apart(np.flatnonzero(short & free & np.roll(free, 1)), lengths, 2)
    first, merged = second - 1, (points[second - 1] + points[second]) / 2
    meeting = (angles[first] * angles[second] > 1e-12) & (turned[second] <= SHARPEST_MERGED)
    first, later = first[meeting], second[meeting]
    reach = lengths[later] * np.sin(np.abs(angles[later])) / np.sin(turned[later])
    merged[meeting] = points[first] + (points[first] - points[first - 1]) * (reach / lengths[first])[:, None]
    return _edited(site, points, second, merged, keep_radius)


def _apart(indices: np.ndarray, keys: Floats, gap: int) -> np.ndarray:
    """Those with the least keys, such that any two are at least `gap` apart."""
    taken = np.zeros(len(keys) + gap, bool)
    for index in indices[np.argsort(keys[indices], kind="stable")].tolist():
        taken[index] = not taken[max(index - gap + 1, 0) : index + gap].any()
    return np.flatnonzero(taken)


def _edited(site: Site, points: Floats, removed: np.ndarray, before: Floats, keep_radius: bool) -> Floats:
    """Without the `removed` vertices, and with the one `before` each moved there; but only where that is sound."""
    while len(removed):
        edited = points.copy()
        edited[removed - 1] = before
        edited, at = np.delete(edited, removed, axis=0), removed - 1 - np.arange(len(removed))
        moved = (before != points[removed - 1]).any(axis=1)
        sound = legs.keeps_room(site.model, edited[at], edited[at + 1], points[removed], points[removed + 1])
        sound &= ~moved | legs.keeps_room(
            site.model, edited[at - 1], edited[at], points[removed - 2], points[removed - 1]
        )
        sound &= np.hypot(*(edited[at + 1] - edited[at]).T) > 1e-3
        sound &= ~moved | (np.hypot(*(edited[at] - edited[at - 1]).T) > 1e-3)
        if keep_radius and sound.all():
            near_fault = np.convolve(site.steering.faults(edited), np.ones(5))[2:-2] > 0
            sound &= ~(near_fault[at] | near_fault[at + 1])
        if sound.all():
            return edited
        removed, before = removed[sound], before[sound]
    return points
