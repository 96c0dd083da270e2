from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from fields import hill, lanes
from hypothesis import given
from hypothesis import strategies as st
from shared_data import SHARED, needs_shared

import ipp_planner as ipp
from ipp_planner.belief.screening.log_checks import find_strays, screen
from ipp_planner.formats.maps.crs import Frame
from ipp_planner.formats.samples.ground_truth import read_truth
from ipp_planner.formats.samples.raster import read_raster
from ipp_planner.formats.samples.samples import read_samples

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
