from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from fields import hill, lanes
from hypothesis import given
from hypothesis import strategies as st
from shared_data import SHARED, needs_shared

import ipp_planner as ipp
from ipp_planner.api.log_preparation import LogOptions, prepare_log
from ipp_planner.belief.screening.log_checks import find_strays, screen
from ipp_planner.belief.screening.transit import find_transit
from ipp_planner.formats.maps.crs import Frame
from ipp_planner.formats.report.text import cautions
from ipp_planner.formats.samples.ground_truth import read_truth
from ipp_planner.formats.samples.raster import read_raster
from ipp_planner.formats.samples.samples import Samples, read_samples

TRACK = lanes(100, 10, 1.0)
SCATTERED = 100 * np.random.RandomState(0).rand(80, 2)
FIELDS = SHARED / "data" / "fields"


def depths(points):
    return (2 + 2 * hill(points / 5) + 0.02 * np.random.RandomState(0).randn(len(points))).round(2)


def screened(points, values):
    causes = screen(points, values, [""] * len(values), source="log")
    return causes == "", Counter(causes[causes != ""].tolist())


@pytest.mark.parametrize(
    ("strays", "at"),
    [
        ([(3000, 2000)] * 3, 0),
        ([(-150, 20)] * 80, 0),
        ([(-far, 0) for far in (3000, 1500, 700, 300, 120)], 0),
        ([(400, 50), (401, 50)], 300),
        ([(50, -900)], len(TRACK)),
    ],
)
def test_stray_fixes_are_found(strays, at):
    assert np.flatnonzero(find_strays(np.insert(TRACK, at, strays, axis=0))).tolist() == [*range(at, at + len(strays))]


@pytest.mark.parametrize(
    "points",
    [
        np.r_[TRACK, TRACK[:150] + 3000],
        np.r_[[(x, 0) for x in range(-900, 0, 5)], TRACK],
        np.r_[np.random.RandomState(0).rand(30_000, 2), TRACK],
        np.r_[TRACK[:8], TRACK[60:]],
        np.array([(x, y) for x in range(0, 400, 50) for y in range(40)]),
        np.r_[SCATTERED, [(300, 300)]],
    ],
    ids=["second pond", "transit", "long parked", "outage", "sections", "outlying station"],
)
def test_a_survey_of_any_shape_has_no_strays(points):
    assert not find_strays(points).any()


@pytest.mark.parametrize(("marker", "rows"), [(-999, [5]), (9999, [5, 9]), (0, [5, 9, 40, 61])])
def test_a_marker_among_scattered_samples_is_left_out(caplog, marker, rows):
    values = depths(SCATTERED)
    values[rows] = marker
    kept, dropped = screened(SCATTERED, values)
    assert np.flatnonzero(~kept).tolist() == rows and dropped == {"no-data value": len(rows)}
    assert f"exactly {marker}" in caplog.text


@pytest.mark.parametrize(("points", "factor"), [(TRACK, 3.281), (TRACK, 0.01), (SCATTERED, 1000), (TRACK, 1)])
def test_a_change_of_unit_draws_a_warning(caplog, points, factor):
    values = depths(points)
    values[len(values) // 3 :] *= factor
    assert screened(points, values)[0].all() and ("two units" in caplog.text) == (factor != 1)


def test_arrays_are_screened_like_files():
    values = np.ma.masked_array(depths(SCATTERED), np.arange(80) == 7)
    values[[5, 6]] = -999, 77
    result = ipp.estimate(SCATTERED, values, valid=(0, 50), no_data=-999)
    assert result.summary["dropped"] == {"no-data value": 1, "outside the valid range": 1, "unusable row": 1}


@needs_shared
@pytest.mark.parametrize(
    ("file", "value"),
    [
        ("meuse/meuse.csv", "cadmium"),
        ("sic97/sic97_full.csv", "rainfall"),
        ("uncc_lake_depth/lake_gt.csv", "DPTH.Depth"),
    ],
)
def test_real_logs_lose_nothing(caplog, file, value):
    samples = read_samples(FIELDS / file, value)
    caplog.clear()
    assert screened(samples.positions, samples.values)[0].all() and not caplog.text


@needs_shared
def test_a_real_flat_sea_stays(caplog):
    heights = read_raster(FIELDS / "coast/coast.asc", None).values - 2  # the sea is at 2
    cells = np.argwhere(np.isfinite(heights))
    for rows in (slice(None), np.random.RandomState(0).permutation(len(cells))[:300]):
        values = heights[tuple(cells[rows].T)]
        assert (values == 0).mean() > 0.1 and screened(1.0 * cells[rows], values)[0].all() and not caplog.text


@needs_shared
@pytest.mark.parametrize(
    ("file", "value"),
    [
        ("coast/coast.asc", None),
        ("olinda_dem/olinda_dem_utm25s.tif", None),
        ("west_bijou/west_bijou_gully.asc", None),
        ("walker_lake/walker_exhaustive.csv", "V"),
    ],
)
def test_tracks_over_real_fields_lose_nothing(caplog, file, value):
    truth, random = read_truth(FIELDS / file, Frame(), value, None, None), np.random.RandomState(0)
    for steps in (30, 100, 300):
        corners = random.uniform(truth.extent.min(axis=0), truth.extent.max(axis=0), (6, 2))
        track = np.concatenate([np.linspace(start, end, steps) for start, end in pairwise(corners)])
        assert screened(track, truth(track))[0].all() and not caplog.text


@given(st.lists(st.tuples(*[st.sampled_from([0, 1, 2, 50, 5000])] * 2, st.sampled_from([0, -999, 1e29, *range(12)]))))
@pytest.mark.filterwarnings("error")
def test_every_reading_of_any_log_is_kept_or_counted(rows):
    table = np.array(rows, float).reshape(-1, 3)
    kept, dropped = screened(table[:, :2], table[:, 2])
    assert kept.sum() + sum(dropped.values()) == len(rows)


@pytest.mark.parametrize(
    "glitch",
    [[834, 335], [-40, -41, -40.5], [80] * 17, [0] * 16 + [80] * 17, 60 + np.random.RandomState(0).rand(30)],
    ids=["wild pair", "low", "out of range", "silent and then out of range", "false echo"],
)
@pytest.mark.parametrize("start", [0, 140])
def test_a_glitch_of_several_readings_is_left_out(glitch, start):
    values = depths(TRACK) + np.sin(TRACK[:, 0] / 9)
    values[start : start + len(glitch)] = glitch
    assert np.flatnonzero(~screened(TRACK, values)[0]).tolist() == [*range(start, start + len(glitch))]


@pytest.mark.parametrize(
    "feature",
    [
        lambda x, y: 50 * np.exp(-((x - 50.3) ** 2 + (y - 45) ** 2) / 2),
        lambda x, y: 50 * ((abs(x - 50) < 4) & (abs(y - 50) < 8)),
        lambda x, y: 50 * (abs(x - 50) < 1.2),
        lambda x, y: 50 * (x > 50),
    ],
    ids=["hot spot", "pit across two lanes", "pipe", "cliff"],
)
def test_a_real_feature_stays(feature):
    assert screened(TRACK, depths(TRACK) + feature(*TRACK.T))[0].all()


def test_a_point_source_that_is_left_out_is_listed_with_its_place(caplog):
    counts = np.random.RandomState(0).poisson(20, len(TRACK))
    counts[333] = 310
    summary = ipp.estimate(np.add(TRACK, (501_000, 5_400_000)), counts, crs=32632).summary
    [spike] = summary["spikes"]
    assert (spike["x"] - 501_000, spike["y"] - 5_400_000, spike["value"]) == pytest.approx((*TRACK[333], 310))
    assert f"310 at latitude {spike['lat']:.6f}" in caplog.text and f"{spike['lon']:.6f}" in cautions(summary)[0]


ROAD = np.linspace((-3000, -900), (-20, 0), 130)


@pytest.mark.parametrize(
    ("parts", "on_the_way"),
    [
        ([ROAD, TRACK], [0]),
        ([ROAD, TRACK, ROAD[::-1]], [0, 2]),
        ([np.subtract(TRACK, (3150, 950)), ROAD, TRACK], [1]),
        ([ROAD[-5:], TRACK], []),
        ([np.column_stack([np.arange(3000.0), 20 * np.sin(np.arange(3000) / 4)])], []),
        ([ROAD], []),
    ],
    ids=["there", "there and back", "between two sites", "from the gate", "a river", "a transect"],
)
def test_the_way_to_a_site_is_told_from_the_survey(parts, on_the_way):
    expected = np.concatenate([np.full(len(part), number in on_the_way) for number, part in enumerate(parts)])
    found = find_transit(np.concatenate(parts))
    assert not (found & ~expected).any() and found.sum() >= expected.sum() - 4


def test_first_fixes_far_away_are_strays_and_no_drive():
    places = np.r_[[(3000, 2000)] * 3, TRACK]
    samples = Samples(places, np.full(len(places), 2.0), None, 0, "depth", [""] * len(places))
    assert prepare_log(samples, "log", None, LogOptions(), None)[1]["dropped"] == {"stray position": 3}


def test_the_site_is_mapped_without_the_drive_to_it_or_a_word_of_units(caplog):
    dose = np.r_[np.full(len(ROAD), 0.09), 0.2286 + 0.05 * np.sin(TRACK[:, 0] / 20)]
    summary = ipp.estimate(np.r_[ROAD, TRACK], dose + 0.002 * np.random.RandomState(0).randn(len(dose))).summary
    assert summary["area"] < 11_000 and summary["dropped"] == {"on the way to the site": len(ROAD)}
    assert "--area" in caplog.text and "unit" not in caplog.text
