import json

import numpy as np
import pytest
from fields import columns, lanes, rms

import ipp_planner as ipp
from ipp_planner.cli.main import main
from ipp_planner.mission.logs.track import LoggedTrack, Shift, shifted

TRACK = lanes(60, 10, 1.0)
TIMES = 1.7e9 + np.arange(len(TRACK))


def field(points):
    return 10 + 3 * np.sin(points[:, 0] / 9) + np.cos(points[:, 1] / 12)


def lagging(seconds):
    places = TRACK[np.maximum(np.arange(len(TRACK)) - seconds, 0)]
    return field(places) + 0.05 * np.random.RandomState(0).randn(len(TRACK))


def delayed(positions, times, delay, source):
    return shifted(LoggedTrack(positions, times), Shift(delay), source)


@pytest.fixture(autouse=True)
def small_pictures(monkeypatch):
    monkeypatch.setattr("ipp_planner.mission.results.output_grid.FIELD_CELLS", 1000)
    monkeypatch.setattr("ipp_planner.mission.results.output_grid.OUTLINE_CELLS", 200)
    monkeypatch.setattr("ipp_planner.formats.report.maps.PIXELS", 200)


def test_a_lag_is_named_in_place_of_a_good_verdict_and_the_delay_removes_it(tmp_path, capsys):
    log = tmp_path / "log.csv"
    np.savetxt(log, np.column_stack([TIMES, TRACK, lagging(7)]), delimiter=",", header="time,x,y,gas", comments="")

    def estimate(*flags):
        assert main(["estimate", str(log), "-o", str(tmp_path / "run"), "--overwrite", *flags]) == 0
        cells = columns(tmp_path / "run" / "field.csv", "x", "y", "mean")
        summary = json.loads((tmp_path / "run" / "summary.json").read_text())
        return summary, rms(cells[:, 2] - field(cells)), capsys.readouterr().err

    summary, error, said = estimate()
    assert summary["lag"]["seconds"] == pytest.approx(7, abs=0.5)
    assert f"--delay {summary['lag']['seconds']:g}" in said
    assert "good map" not in said
    assert error > 0.5
    summary, error, said = estimate("--delay", "7")
    assert ("lag" in summary, "good map" in said) == (False, True)
    assert summary["dropped"] == {"no position at the delayed time": 7}
    assert error < 0.1


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_readings_move_back_along_the_track_but_not_into_a_break_or_another_run(order):
    x, times = np.r_[0:100, 300:400, 400:500].astype(float), np.r_[0:100, 200:300, 300:400].astype(float)
    moved, known = delayed(np.column_stack([x, 0 * x])[order], times[order], 2.5, "log")
    assert np.flatnonzero(~known[order]).tolist() == [0, 1, 2, 100, 101, 102]
    assert moved[known, 0] == pytest.approx(x[order][known] - 2.5)
    _, known = delayed(np.column_stack([np.arange(300.0), 0 * x]), np.r_[0:150, 0:150].astype(float), 2.5, "log")
    assert np.flatnonzero(~known).tolist() == [0, 1, 2, 150, 151, 152]


def test_rows_that_share_a_coarse_stamp_are_spread_over_its_second():
    x = np.arange(200) / 5
    moved, known = delayed(np.column_stack([x, 0 * x]), np.floor(x), 1.3, "log")
    assert moved[known, 0] == pytest.approx(x[known] - 1.3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"delay": 2}, "has no times"),
        ({"delay": -1, "times": TIMES}, "from 0 to"),
        ({"delay": np.nan, "times": TIMES}, "from 0 to"),
        ({"delay": 2500, "times": TIMES}, "Give the delay in seconds"),
        ({"delay": 2, "times": np.random.RandomState(0).permutation(TIMES)}, "lie far apart"),
        ({"times": TIMES[1:]}, "one time, in seconds, for each"),
    ],
)
def test_a_delay_that_cannot_be_applied_is_refused(options, words):
    with pytest.raises(ipp.InputError, match=words):
        ipp.estimate(TRACK, lagging(0), **options)


def circle(count, radius=30.0):
    angles = np.linspace(0, 4 * np.pi, count)
    return angles, radius * np.column_stack([np.cos(angles), np.sin(angles)])


@pytest.mark.parametrize(("count", "gps_noise", "within"), [(300, 0.0, 0.02), (6000, 0.15, 0.25)])
def test_an_offset_turns_with_the_track_even_where_the_gps_jitters_more_than_a_stride(count, gps_noise, within):
    angles, points = circle(count)
    jitter = gps_noise * np.random.RandomState(0).randn(count, 2)
    moved, known = shifted(LoggedTrack(points + jitter, None), Shift(0, -2, 1), "log")
    forward, inward = np.column_stack([-np.sin(angles), np.cos(angles)]), -points / 30
    assert known.all() and rms(moved - jitter - (points - 2 * forward + inward)) < within


def test_a_parked_vehicle_keeps_its_heading():
    x = np.r_[np.arange(100.0), 99 + 0.01 * np.random.RandomState(0).randn(300)]
    moved, _ = shifted(LoggedTrack(np.column_stack([x, 0 * x]), None), Shift(0, 0, 2), "log")
    assert moved[:, 1] == pytest.approx(2)


@pytest.mark.parametrize("convention", [lambda yaw: yaw, lambda yaw: (90 - np.degrees(yaw)) % 360])
def test_a_logged_heading_is_used_in_any_convention_if_it_goes_with_the_track(convention):
    angles, points = circle(300)
    crabbing = angles + np.pi / 2 + 0.3
    moved, _ = shifted(LoggedTrack(points, None, convention(crabbing)), Shift(0, 2, 0), "log")
    assert moved - points == pytest.approx(2 * np.column_stack([np.cos(crabbing), np.sin(crabbing)]))
    moved, _ = shifted(LoggedTrack(points, None, np.zeros(300)), Shift(0, 0, 2), "log")
    assert np.linalg.norm(moved, axis=1) == pytest.approx(28, abs=0.01)


@pytest.mark.parametrize(
    ("offset", "words"), [((1, 2, 3), "two numbers"), ((np.nan, 0), "offset"), ((1, 0), "far apart")]
)
def test_an_offset_that_cannot_be_applied_is_refused(offset, words):
    scattered = np.random.RandomState(0).permutation(TRACK)
    with pytest.raises(ipp.InputError, match=words):
        ipp.estimate(scattered, field(scattered), offset=offset)
