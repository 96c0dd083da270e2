"""The corners of a polyline: their angles, the arcs that round them, and the turns that are made on the spot."""

from __future__ import annotations

import math

import numpy as np

from ipp_planner.arrays import Floats, Ints

CHORD = math.radians(15)  # the most that an arc turns between two of its chords
PIVOT = math.radians(60)  # a sharper turn is made on the spot, as by ArduPilot's default WP_PIVOT_ANGLE
SHORTEST_LEG = 1e-6  # metres


def without_empty_legs(points: Floats) -> Floats:
    return points[np.r_[True, np.hypot(*np.diff(points, axis=0).T) > SHORTEST_LEG]]


def turn_angles(points: Floats) -> Floats:
    """The signed angle at each point, anticlockwise; zero at both ends. No leg may be empty."""
    steps = np.diff(points @ [1, 1j])
    angles = np.zeros(len(points))
    angles[1:-1] = np.angle(steps[1:] * steps[:-1].conj())
    return angles


def tangent_lengths(points: Floats, radii: Floats | float) -> Floats:
    """How far before and after each corner an arc of its radius meets the legs."""
    return radii * np.tan(np.abs(turn_angles(points)) / 2)


def overlaps(points: Floats, radius: float) -> Floats:
    """By how many metres each leg is too short for arcs of this radius at both its corners."""
    tangents = tangent_lengths(points, radius)
    return tangents[:-1] + tangents[1:] - np.hypot(*np.diff(points, axis=0).T)


def rounded(points: Floats, radii: Floats) -> tuple[Floats, Ints]:
    """The polyline with each corner replaced by chords round an arc, and the point that each new one comes from.

    The chords touch the arc from outside, so their own corners have just room for the same radius.
    """
    angles = turn_angles(points)
    counts = np.where(radii > 0, np.ceil(np.abs(angles) / CHORD - 1e-6), 1).clip(min=1).astype(np.int64)
    source = np.repeat(np.arange(len(points)), counts)
    places = (points @ [1, 1j])[source]
    on_arc = np.flatnonzero(counts[source] > 1)
    corner = source[on_arc]
    incoming = (points[corner] - points[corner - 1]) @ [1, 1j]
    incoming /= np.abs(incoming)
    inwards = 1j * np.sign(angles[corner]) * incoming
    centres = places[on_arc] + radii[corner] * (inwards - np.tan(np.abs(angles[corner]) / 2) * incoming)
    each = angles[corner] / counts[corner]
    turned = each * (on_arc - (counts.cumsum() - counts)[corner] + 0.5)
    places[on_arc] = centres - inwards * np.exp(1j * turned) * radii[corner] / np.cos(each / 2)
    return np.column_stack([places.real, places.imag]), source


def pivot_angles(along: Floats, angles: Floats, radius: float) -> Floats:
    """The radians that are turned standing at each corner, for a vehicle that turns at speed on arcs of `radius`.

    Corners that follow each other within a sixth of such a circle count together. They are turned standing if they
    add up to more than the pivot angle, and to more than the vehicle turns at speed on the way between them.
    """
    sizes = np.abs(angles)
    corners = np.flatnonzero(sizes > 1e-9)
    along, sums = along[corners], np.r_[0.0, sizes[corners].cumsum()]
    ends = np.searchsorted(along, along + PIVOT * radius * 1.001).clip(min=np.arange(len(along)) + 1)
    at_speed = (along[ends - 1] - along) / radius + CHORD * 1.01
    too_sharp = np.flatnonzero(sums[ends] - sums[:-1] > np.maximum(PIVOT * 1.001, at_speed))
    opened, closed = (np.bincount(bounds, minlength=len(sums)) for bounds in (too_sharp, ends[too_sharp]))
    pivots = corners[(opened - closed).cumsum()[:-1] > 0]
    standing = np.zeros(len(angles))
    standing[pivots] = sizes[pivots]
    return standing
