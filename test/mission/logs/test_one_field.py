import numpy as np
import pytest
from fields import draw, lanes, rms

import ipp_planner as ipp
from benchmarks.planted_logs import clean_log
from ipp_planner.belief.kernels import Kernel
from ipp_planner.formats.report.text import cautions, headline
from ipp_planner.mission.logs.one_field import Log, check_one_field
from ipp_planner.mission.logs.track import LoggedTrack, Shift

TRACK = lanes(60, 10, 1.0)
COUNT = len(TRACK)
ROWS = np.arange(COUNT)
TIMES = 1_778_578_200.0 + ROWS  # from 12 May 2026
FORWARD = np.gradient(TRACK, axis=0).round()  # each reading is on a straight along x or y
LEFT = FORWARD @ [[0, 1], [-1, 0]]
WEEK = 7 * 86_400


def field(points):
    return 10 + 3 * np.sin(points[:, 0] / 7) + 2 * np.cos(points[:, 1] / 9 + points[:, 0] / 20)


def read(points):
    return field(points) + 0.05 * np.random.RandomState(0).randn(len(points))


def check(values, positions=TRACK, times=TIMES, no_levelling="", **keys):
    labels = {title: np.array(list(map(str, cells)), object) for title, cells in keys.pop("labels", {}).items()}
    return check_one_field(Log(LoggedTrack(positions, times), values, labels, **keys), "log", no_levelling)


def test_a_clean_log_with_harmless_columns_and_two_days_is_left_alone(caplog):
    values = read(TRACK)
    labels = {"sensor": ROWS % 2, "alarm status": values > 11, "soil": TRACK[:, 0] > 25, "Line": ROWS // 60}
    levelled, account = check(values, times=TIMES + WEEK * (ROWS > 300), labels=labels)
    assert (levelled == values).all() and not account and not caplog.text


@pytest.mark.parametrize(
    ("groups", "title"),
    [(ROWS % 3 == 1, "head"), (ROWS % 70 < 6, "mode"), (ROWS % 50 == 7, "sensor")],
    ids=["in turn", "in runs", "rare"],
)
def test_a_column_that_splits_the_readings_is_named_with_its_gap_and_the_flag(groups, title):
    split = check(read(TRACK) - 0.9 * groups, labels={title: 1 * groups, "battery": ROWS // 200})[1]["split"]
    assert (split["cause"], split["columns"]) == ("column", [title])
    assert split["levels"] == pytest.approx({"0": 0, "1": -0.9}, abs=0.08)
    assert f"--where {title}=0" in split["mend"]


@pytest.mark.parametrize("run", [1, 5, 20])
def test_a_column_that_counts_up_along_the_track_is_no_split(run):
    assert not check(read(TRACK[::4]), TRACK[::4], None, labels={"sensor packet": ROWS[::4] // (4 * run)})[1]


def test_networks_of_one_mean_are_told_apart_by_their_shapes():
    places = np.repeat(TRACK[::2], 2, axis=0)
    second = np.arange(len(places)) % 2 == 1
    values = np.where(second, read(places[:, ::-1]), read(places))
    values[second] += values[~second].mean() - values[second].mean()
    labels = {"MAC": np.where(second, "02:00:00:02", "02:00:00:01"), "SSID": np.where(second, "barn", "my yard")}
    split = check(values, places, None, labels=labels)[1]["split"]
    assert split["columns"] == ["MAC", "SSID"] and "--where 'SSID=my yard'" in split["mend"]


def test_among_scattered_samples_a_laboratory_is_a_split_and_a_soil_type_is_not():
    points = 60 * np.random.RandomState(1).rand(150, 2)
    groups = np.arange(150) % 2
    values = read(points) + 2 * groups
    assert check(values, points, None, labels={"lab": groups})[1]["split"]["gap"] == pytest.approx(2, abs=0.2)
    assert not check(values, points, None, labels={"soil": groups})[1]


@pytest.mark.parametrize(
    "second", [lanes(60, 6, 1.0)[:, ::-1], TRACK[::-1] * (1, 1) + (0, 54)], ids=["across", "beside"]
)
def test_days_are_levelled_to_the_first(second):
    places, later = np.r_[TRACK, second], np.arange(COUNT + len(second)) >= COUNT
    values, account = check(read(places) - 0.6 * later, places, TIMES[0] + np.arange(len(places)) + WEEK * later)
    assert rms(values - read(places)) < 0.03 and "split" not in account
    assert account["levelled"][0]["levels"] == pytest.approx({"19 May 2026": -0.6}, abs=0.03)
    assert "lower on 19 May 2026 than on 12 May 2026" in account["levelled"][0]["finding"]


def test_days_side_by_side_on_rough_ground_are_not_levelled_by_a_guess():
    later = TRACK[:, 1] > 31
    rough = draw(Kernel("matern32", 6.0), TRACK, np.random.RandomState(0))
    kept = abs(TRACK[:, 1] - 30) > 2.9
    values = (rough - 2 * later)[kept]
    same, account = check(values, TRACK[kept], (TIMES + WEEK * later)[kept])
    assert (same == values).all() and account["split"]["cause"] == "outing" and "both" in account["split"]["mend"]


def test_a_heading_error_is_levelled_and_not_called_a_lag_and_a_second_fault_is_still_found():
    values, account = check(read(TRACK) + 1.5 * FORWARD[:, 0] + 0.4 * (ROWS % 2), labels={"Inst": ROWS % 2})
    [direction] = account["levelled"]
    assert (direction["high"], direction["low"]) == ("east", "west") and direction["gap"] == pytest.approx(3, abs=0.15)
    assert rms(values - read(TRACK) - 0.4 * (ROWS % 2)) < 0.08
    assert account["split"]["columns"] == ["Inst"]


def test_a_reading_at_a_corner_is_levelled_for_whichever_leg_the_vehicle_faced_along():
    clean = read(TRACK)
    for forward in (FORWARD, np.roll(FORWARD, 1, axis=0)):
        values, _ = check(clean + 3 * forward[:, 0])
        assert np.abs(values - clean)[1:-1].max() < 0.4


def test_what_may_not_be_levelled_stays_as_it_is_and_withholds_the_grade():
    striped = read(TRACK) + FORWARD[:, 0]
    values, account = check(striped, no_levelling="Do not")
    assert (values == striped).all() and account["split"]["cause"] == "direction"


@pytest.mark.parametrize(("ahead", "left", "times"), [(-2, 0, None), (0, -1.5, TIMES), (2, 1, TIMES)])
def test_an_offset_is_measured_and_with_it_nothing_is_left_to_say(ahead, left, times):
    values = read(TRACK + ahead * FORWARD + left * LEFT)
    split = check(values, times=times)[1]["split"]
    assert split["cause"] == "offset" and split["offset"] == pytest.approx([ahead, left], abs=0.25)
    assert not check(values, times=times, shift=Shift(0, *split["offset"]))[1]


def test_on_a_winding_track_an_arm_is_found_that_is_longer_than_the_passes_are_apart():
    turns = np.arange(0, 2 * np.pi, 0.003)
    track = 30 + 30 * np.column_stack([np.sin(7 * turns), np.sin(8 * turns)])
    forward = np.gradient(track, axis=0)
    left = forward / np.linalg.norm(forward, axis=1)[:, None] @ [[0, 1], [-1, 0]]
    split = check(read(track + 4 * left), track, TIMES[0] + np.arange(len(track)))[1]["split"]
    assert split["offset"] == pytest.approx([0, 4], abs=0.4)


@pytest.mark.parametrize(
    ("seed", "fault", "offset"), [(2022, "sensor beside", [0, -5.2]), (2154, "sensor behind", [-9.1, 0])]
)
def test_an_arm_that_few_lanes_leave_in_doubt_is_borne_out_by_the_map(seed, fault, offset):
    clean = clean_log(seed, [], "lanes")
    faulty = clean.with_fault(fault, np.hypot(*offset) / 10)
    assert not check(clean.values, clean.logged, clean.times)[1]
    assert check(faulty.values, faulty.logged, faulty.times)[1]["split"]["offset"] == pytest.approx(offset, abs=1.5)


def test_a_wrong_delay_and_a_wrong_clock_are_corrected():
    lagging = read(TRACK[(ROWS - 4).clip(0)])
    assert check(lagging, shift=Shift(9.0))[1]["lag"]["seconds"] == pytest.approx(4, abs=0.3)
    split = check(read(TRACK[(ROWS + 3).clip(max=COUNT - 1)]), time_offset=-7200.0)[1]["split"]
    assert split["cause"] == "time offset" and split["seconds"] == pytest.approx(-7197, abs=0.3)


def test_sensors_that_disagree_withhold_the_grade():
    cores = ROWS % 50 == 7
    summary = ipp.estimate(TRACK, read(TRACK) - 8 * cores, sensors=np.where(cores, "core", "em38")).summary
    assert headline(summary).startswith("This map cannot be trusted yet: the sensors disagree")
    assert "--where sensor=em38" in cautions(summary)[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(12))
def test_odd_logs_are_checked_without_a_fault(seed):
    random = np.random.RandomState(seed)
    count = random.choice([12, 70, 200])
    positions = [TRACK[:count], TRACK[:count].round(-1), random.rand(count, 2).round(), TRACK[ROWS[:count] % 20]][
        seed % 4
    ]
    times = [None, np.zeros(count), np.where(random.rand(count) < 0.3, np.nan, ROWS[:count] ** 3.0)][seed % 3]
    values = random.choice([0, 1, 1e12], count)
    assert np.isfinite(check(values, positions, times, labels={"sensor": random.randint(0, 3, count)})[0]).all()
