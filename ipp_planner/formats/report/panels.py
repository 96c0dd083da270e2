"""Which maps a run's report shows, the job's answer first, and the lines and labels drawn on them."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import shapely
from shapely.ops import polylabel

from ipp_planner.arrays import Floats
from ipp_planner.formats.report.answers import level, subject
from ipp_planner.formats.report.maps import Atlas, Label, Panel
from ipp_planner.formats.report.numbers import length
from ipp_planner.mission.recording.vehicles import restored_ground
from ipp_planner.mission.results.answers import contours_of, zones_of
from ipp_planner.mission.results.exceedance import exceedance_at
from ipp_planner.mission.results.field_map import FieldMap
from ipp_planner.mission.results.summary import Summary
from ipp_planner.world.polyline import length_of, points_at

MOST_DRAWN, MOST_LABELLED = 40, 14  # levels of the contours
LABEL_ROOM, LABEL_EVERY = 30.0, 330.0  # on the page: between two labels, and along one line
MOST_SPOTS = 20  # that are numbered on the map and listed in the report


def panels(atlas: Atlas, field_map: FieldMap, summary: Summary) -> list[Panel]:
    if field_map.record.header.kind == "plan":
        return [*_plan(atlas, field_map), *_slope(atlas, field_map)]
    asked = {"above": _exceedance, "zones": _zones, "contours": _contours}
    first = [panel(atlas, field_map, summary) for key, panel in asked.items() if key in summary]
    return [*first, *_field(atlas, field_map), *_slope(atlas, field_map)]


def _plan(atlas: Atlas, field_map: FieldMap) -> list[Panel]:
    header, share = field_map.record.header, 100 * (field_map.std / field_map.model.kernel.std) ** 2
    caption = "The share of the variance left. Darker places stay less well known."
    found = [atlas.panel("Uncertainty after the survey", caption, "%", share, "uncertainty", (0, 100))]
    if len(field_map.binned):
        title, caption = f"Estimated {header.field_name}", "From earlier readings alone."
        found.append(atlas.panel(title, caption, header.field_unit, field_map.mean, "field"))
    return found


def _field(atlas: Atlas, field_map: FieldMap) -> list[Panel]:
    unit, name, truth = field_map.record.header.field_unit, field_map.record.header.field_name, field_map.truth
    both = field_map.mean if truth is None else np.concatenate([field_map.mean, truth])
    span = np.nanmin(both), np.nanmax(both)
    caption = "One standard deviation. Darker places are less well known."
    found = [
        atlas.panel(f"Estimated {name}", "The best estimate at each place.", unit, field_map.mean, "field", span),
        atlas.panel("Uncertainty", caption, unit, field_map.std, "uncertainty", (0, field_map.std.max())),
    ]
    if truth is not None:
        error = field_map.mean - truth
        reach = np.nanpercentile(np.abs(error), 99.5)
        caption = "The simulated field, which the planner never saw."
        found += [replace(atlas.panel(f"True {name}", caption, unit, truth, "field", span), shows_track=False)]
        caption = "The estimate less the truth: red is too high, blue too low."
        found += [replace(atlas.panel("Error", caption, unit, error, "error", (-reach, reach)), shows_track=False)]
    return found


def _slope(atlas: Atlas, field_map: FieldMap) -> list[Panel]:
    header = field_map.record.header
    if (elevation := restored_ground(header.ground).elevation) is None:
        return []
    slopes = elevation.slopes(field_map.raster.points)
    limits = sorted({vehicle["max_slope"] for vehicle in header.vehicles.values() if vehicle["max_slope"]})
    caption = "Darker ground is steeper." + (f" Ground of over {limits[0]:g}° is kept out of." if limits else "")
    steepest = max(float(np.quantile(slopes, 0.995)), 1.0)
    return [atlas.panel("Slope", caption, "degrees", slopes, "slope", (0.0, steepest))]


def _exceedance(atlas: Atlas, field_map: FieldMap, summary: Summary) -> Panel:
    above, gap = summary["above"], field_map.gaps.largest
    chance, unread = exceedance_at(field_map, above, field_map.raster.points, field_map.prediction)
    caption = "Orange is above it, purple below, pale undecided. The dashed circle is the widest unread gap."
    if unread.any():
        caption += f" Hatched ground is unread: it could hide a spot {length(above['spot_width'])} wide."
    panel = atlas.panel(f"Chance of exceeding {level(summary)}", caption, "%", 100 * chance, "chance", (0, 100), unread)
    spots = atlas.on_page([(spot["x"], spot["y"]) for spot in above["hot_spots"][:MOST_SPOTS]])
    circle = shapely.get_coordinates(shapely.Point(gap.x, gap.y).buffer(gap.diameter / 2))
    labels = [Label(x, y, str(number)) for number, (x, y) in enumerate(spots.tolist(), 1)]
    return replace(panel, shows_track=False, dashes=atlas.path([circle]), badges=labels)


def _zones(atlas: Atlas, field_map: FieldMap, summary: Summary) -> Panel:
    zones, means = zones_of(field_map), field_map.mean.copy()
    for shape, zone in zip(zones, summary["zones"], strict=True):
        means[shapely.contains_xy(shape, *field_map.raster.points.T)] = zone["mean"]
    span = summary["zones"][0]["mean"], summary["zones"][-1]["mean"]
    panel = atlas.panel("Zones", "Each has its average.", summary["field"]["unit"], means, "water", span)
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(zones))]
    middles = [polylabel(max(zone.geoms, key=shapely.area), field_map.raster.cell).coords[0] for zone in zones]
    labels = [Label(x, y, str(number)) for number, (x, y) in enumerate(atlas.on_page(middles).tolist(), 1)]
    return replace(panel, shows_track=False, bold_lines=atlas.path(rings), badges=labels)


def _contours(atlas: Atlas, field_map: FieldMap, summary: Summary) -> Panel:
    step, count = summary["contours"]["step"], len(summary["contours"]["levels"])
    drawn = next(every for every in (1, 2, 5, 10, 20) if count <= MOST_DRAWN * every)
    labelled = drawn * next(every for every in (1, 2, 5) if count <= MOST_LABELLED * every * drawn)
    lines = [each for each in contours_of(field_map) if round(each.level / step) % drawn == 0]
    chief = [each for each in lines if round(each.level / step) % labelled == 0]
    labels: list[Label] = []
    for contour in chief:
        labels += _along(atlas.on_page(contour.points), f"{contour.level:.10g}", labels)
    name, unit = subject(summary), summary["field"]["unit"]
    caption = f"Every {drawn * step:.10g} {unit}".strip() + ("." if drawn == 1 else "; the files have all of them.")
    return replace(
        atlas.panel(f"Contours of {name}", caption, unit, field_map.mean, "water"),
        shows_track=False,
        lines=atlas.path(each.points for each in lines),
        bold_lines=atlas.path(each.points for each in chief) if labelled > drawn else "",
        labels=labels,
    )


def _along(line: Floats, text: str, others: list[Label]) -> list[Label]:
    """Labels for a line in page coordinates, where it is straightest and no other label is near."""
    total, half = length_of(line), 3.5 * len(text) + 3
    if total < 7 * half:
        return []
    found: list[Label] = []
    for stretch in np.array_split(np.linspace(half, total - half, 60), min(math.ceil(total / LABEL_EVERY), 20)):
        middles = points_at(line, stretch)
        chords = points_at(line, stretch + half) - points_at(line, stretch - half)
        taken = np.array([(label.x, label.y) for label in (*others, *found)]).reshape(-1, 2)
        room = np.linalg.norm(middles[:, None] - taken, axis=2).min(axis=1, initial=2 * LABEL_ROOM)
        best = np.argmax(np.linalg.norm(chords, axis=1) / half * np.sqrt(room))
        if room[best] >= LABEL_ROOM:
            upright = (math.degrees(math.atan2(chords[best, 1], chords[best, 0])) + 90) % 180 - 90
            found.append(Label(round(middles[best, 0], 1), round(middles[best, 1], 1), text, round(upright)))
    return found
