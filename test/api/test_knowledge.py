"""Covariates, shores, counts, limits and several quantities, as users reach them."""

import json

import numpy as np
import pytest
from fields import columns, lanes, rms

import ipp_planner as ipp
from ipp_planner.cli.main import main
from ipp_planner.formats.report.text import headline
from ipp_planner.formats.run_folder import write_run
from ipp_planner.mission.recording.folder import folder_names

SQUARE = [[0, 0], [30, 0], [30, 30], [0, 30]]
POINTS = np.random.RandomState(0).uniform(0, 30, (400, 2))
TRACK = lanes(30, 6, 0.6)


@pytest.fixture(autouse=True)
def small_pictures(monkeypatch):
    monkeypatch.setattr("ipp_planner.mission.results.output_grid.FIELD_CELLS", 900)
    monkeypatch.setattr("ipp_planner.mission.results.output_grid.OUTLINE_CELLS", 100)
    monkeypatch.setattr("ipp_planner.formats.report.maps.PIXELS", 100)
    monkeypatch.setattr("ipp_planner.formats.covariates.TABLE_NODES", 10_000)


def hills(points):
    return np.sin(points[:, 0] / 5) + np.cos(points[:, 1] / 4 + points[:, 0] / 11)


def ripples(points):
    return np.sin(points[:, 0] / 2 + np.sin(points[:, 1] / 3)) * np.cos(points[:, 1] / 2.5)


def write_table(path, function, title="value"):
    nodes = np.argwhere(np.ones((31, 31))).astype(float)
    np.savetxt(path, np.column_stack([nodes, function(nodes)]), delimiter=",", header=f"x,y,{title}", comments="")
    return str(path)


def test_a_covariate_sharpens_the_map_and_a_useless_one_is_harmless():
    def field(points):
        return 10 - 2 * ripples(points) + 0.02 * points[:, 0]

    random = np.random.RandomState(1)
    sites = random.uniform(0, 30, (40, 2))
    values = field(sites) + 0.1 * random.randn(40)
    plain, useless, informed = (
        ipp.estimate(sites, values, area=SQUARE, covariates=given)
        for given in (None, [hills], {"ripples": ripples, "hills": hills})
    )
    errors = [rms(result.predict(POINTS)[0] - field(POINTS)) for result in (plain, useless, informed)]
    assert errors[1] < 1.03 * errors[0]
    assert errors[2] < 0.2 * errors[0]
    good, bad = informed.summary["covariates"]
    assert good["explains"] > 0.9 and not good["rises"] and bad["explains"] < 0.05
    mean, std = informed.predict(POINTS)
    assert np.mean(np.abs(mean - field(POINTS)) < 1.96 * std) > 0.88


@pytest.mark.parametrize("bank", [0.5, 6.0])
def test_the_boundary_value_holds_on_the_edge_and_drags_no_bank_down(bank):
    def depth(points):
        return (4 + 0.5 * hills(points)) * np.tanh(np.minimum(points, 30 - points).min(axis=1) / bank)

    track = 3 + 0.8 * TRACK
    plain, informed = (ipp.estimate(track, depth(track), area=SQUARE, boundary_value=given) for given in (None, 0))
    assert np.abs(informed.predict([(0, 11), (30, 30), (17.3, 0)])).max() < 1e-6
    assert rms(informed.predict(POINTS)[0] - depth(POINTS)) < 0.7 * rms(plain.predict(POINTS)[0] - depth(POINTS))


def test_low_counts_are_mapped_at_their_rate(caplog):
    counts = np.random.RandomState(0).poisson(0.3, len(TRACK))
    result = ipp.estimate(TRACK, counts)
    mean, std = result.predict(POINTS)
    assert mean.mean() == pytest.approx(counts.mean(), rel=0.03)
    assert np.mean(np.abs(mean - 0.3) < 1.96 * std) > 0.9
    assert "Poisson counts" in caplog.text
    forbidden = ipp.estimate(TRACK, counts, counts=False).summary
    assert "counts" not in forbidden
    assert "bias" in forbidden or forbidden["field"]["average"] == pytest.approx(counts.mean(), rel=0.1)


def test_a_logarithm_keeps_the_readings_mean():
    values = np.exp(hills(TRACK) + 0.8 * np.random.RandomState(0).randn(len(TRACK)))
    result = ipp.estimate(TRACK, values, keep_all=True)
    assert result.summary["full_model"]["transform"]
    assert result.predict(TRACK)[0].mean() == pytest.approx(values.mean(), rel=0.01)


def test_rounded_readings_give_an_interval_that_holds(caplog):
    mean, std = ipp.estimate(TRACK, np.round(20 + 0.7 * hills(TRACK)), area=SQUARE).predict(POINTS)
    errors = mean - 20 - 0.7 * hills(POINTS)
    assert rms(errors) < 0.6 * 12**-0.5  # of the error of one reading
    assert np.mean(np.abs(errors) < 1.96 * std) > 0.88
    assert "rounded to steps of 1" in caplog.text


def test_cells_below_a_limit_count_as_low(tmp_path):
    sites, truth = POINTS[:80], np.exp(1.5 * hills(POINTS))
    rows = [f"{x},{y},{'<1' if value < 1 else value}" for (x, y), value in zip(sites, truth, strict=False)]
    (tmp_path / "lab.csv").write_text("\n".join(["x,y,lead", *rows]))
    np.savetxt(tmp_path / "at.csv", POINTS, delimiter=",", header="x,y", comments="")
    assert not main(["estimate", *(f"{tmp_path}/lab.csv --at {tmp_path}/at.csv -o {tmp_path}/out".split())])
    mean = columns(tmp_path / "out/field.csv", "mean")[:, 0]
    assert mean[truth < 0.3].max() < 0.8
    assert np.mean(mean > 1) == pytest.approx(np.mean(truth > 1), abs=0.04)
    assert json.loads((tmp_path / "out/summary.json").read_text())["censored"] == np.sum(truth[:80] < 1)


def test_a_no_data_value_under_the_floor_is_no_low_reading():
    values = np.where(np.arange(80) < 7, -999, 10 * hills(POINTS[:80]) - 85)
    summary = ipp.estimate(POINTS[:80], values, floor=-90, no_data=[-999]).summary
    assert (summary["censored"], sum(summary["dropped"].values())) == (np.sum(values[7:] <= -90), 7)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"counts": True}, "negative or fractional"),
        ({"boundary_value": 0}, "needs the boundary"),
        ({"floor": 9}, "every reading"),
        ({"floor": float("nan")}, "finite"),
        ({"covariates": [[1, 2, 3]]}, "rows of x, y and the value"),
    ],
)
def test_what_cannot_be_meant_is_refused(options, words):
    with pytest.raises(ipp.InputError, match=words):
        ipp.estimate(TRACK, hills(TRACK), **options)


def test_each_column_and_each_group_gets_a_folder(tmp_path):
    nets = ["../up", "field.csv"] * 20
    rows = [f"{x},{y},{x},{-y},{net}" for (x, y), net in zip(POINTS, nets, strict=False)]
    (tmp_path / "log.csv").write_text("\n".join(["x,y,p,q,net", *rows]))
    out = tmp_path / "out"
    command = ["estimate", str(tmp_path / "log.csv"), "-o", str(out), "--value", "p"]
    assert not main([*command, "--value", "q"])
    for folder, weights in (("p", (1, 0)), ("q", (0, -1)), ("", (0, -1))):
        found = columns(out / folder / "field.csv", "x", "y", "mean")
        assert rms(found[:, :2] @ weights - found[:, 2]) < 0.5
    assert main([*command, "--by", "net"]) == 2
    assert not main([*command, "--by", "net", "--overwrite"])
    assert sorted(path.parent.name for path in tmp_path.glob("**/field.csv")) == ["field_csv_", "up"]
    assert 'href="./up/report.html"' in (out / "report.html").read_text()


def test_folder_names_are_safe_and_distinct():
    names = folder_names(["Cd (mg/kg)", "..", "", "pH", "PH", "CON", "summary.json", "é" * 300])
    assert list(names.values())[:7] == ["Cd _mg_kg", "unnamed", "unnamed-2", "pH", "PH-2", "CON_", "summary_json_"]
    assert max(len(name.encode()) for name in names.values()) <= 80


def mission(**keys):
    robots = {"rover": {"start": [1, 1], "budget": 150}}
    return {"area": SQUARE, "robots": robots, "reading_spacing": 1, "replan_moves": 30, "roadmap_spacing": 2.5, **keys}


def test_a_team_calibrates_a_proxy_with_a_few_cores_and_its_journal_rebuilds_every_map(tmp_path):
    def clay(points):
        return 30 + 5 * hills(points) + 0.05 * points[:, 0]

    survey = mission(
        field={"name": "clay", "covariates": [write_table(tmp_path / "dem.csv", ripples)]},
        sensors={"em": {"measures": "ec", "noise_std": 0.02}, "core": {"noise_std": 0.2, "uses": 4}},
        robots={"a": {"start": [1, 1], "budget": 100}, "b": {"start": [29, 29], "budget": 100}},
        simulation={"truths": {"ec": write_table(tmp_path / "ec.csv", hills)}},
    )
    result = ipp.simulate(survey, truth=clay, output=tmp_path / "out")
    assert [robot["sensor_uses"] for robot in result.summary["robots"].values()] == [{"core": 4}] * 2
    assert result.summary["truth"]["rmse"] < 0.25 * clay(POINTS).std()
    assert rms(result.quantities["ec"].predict(POINTS)[0] - hills(POINTS)) < 0.15
    before = [columns(tmp_path / "out" / name, "mean") for name in ("field.csv", "ec/field.csv")]
    (tmp_path / "dem.csv").unlink()
    (tmp_path / "out/ec/field.csv").unlink()
    write_run(tmp_path / "out")
    np.testing.assert_allclose(
        [columns(tmp_path / "out" / name, "mean") for name in ("field.csv", "ec/field.csv")], before
    )


def planned_cores(tmp_path, **keys):
    result = ipp.plan(mission(**keys), forecast=False)
    result.save(tmp_path / "out", overwrite=True)
    rows = [line.split(",") for line in (tmp_path / "out/route.csv").read_text().splitlines()]
    return np.array([row[1:3] for row in rows if row[3] == "core"], float).reshape(-1, 2), result.summary


def test_cores_reach_the_rare_end_of_a_covariate(tmp_path):
    def knoll(points):
        return np.exp(-np.sum((points - (24, 7)) ** 2, axis=1) / 30)

    field = {"covariates": [write_table(tmp_path / "dem.csv", knoll)]}
    sites, _ = planned_cores(tmp_path, field=field, sensors={"core": {"uses": 5}})
    assert len(sites) == 5 and knoll(sites).max() > 0.6 and np.ptp(sites, axis=0).min() > 12


def test_uses_that_are_left_out_are_explained_and_can_be_insisted_on(tmp_path):
    sensors = {"probe": {"noise_std": 0.1}, "core": {"noise_std": 0.3, "uses": 6, "cost": 15}}
    sites, summary = planned_cores(tmp_path, sensors=sensors)
    assert len(sites) < 6 and "use_all: true" in summary["notes"][0]
    sensors["core"]["use_all"] = True
    sites, summary = planned_cores(tmp_path, sensors=sensors)
    assert len(sites) == 6 and "notes" not in summary


def test_the_route_keeps_further_from_a_shore_whose_value_is_known():
    def inshore(field):
        route = ipp.plan(mission(field=field, robots={"boat": {"start": [15, 15], "budget": 120}}), forecast=False)
        return np.minimum(route.routes["boat"], 30 - route.routes["boat"]).min(axis=1).mean()

    assert inshore({"length_scale": 5, "boundary_value": 0}) > inshore({"length_scale": 5}) + 0.3


@pytest.mark.parametrize("change", [0.0, 0.6])
def test_new_readings_win_over_earlier_ones_that_are_out_of_date(tmp_path, change):
    def bed(points):
        return hills(points) + change * (1 + (points[:, 0] > 15) * (points[:, 0] - 15) / 15)

    earlier = np.column_stack([TRACK, hills(TRACK) + 0.03 * np.random.RandomState(0).randn(len(TRACK))])
    np.savetxt(tmp_path / "old.csv", earlier[::2], delimiter=",", header="x,y,value", comments="")
    survey = mission(prior_readings=str(tmp_path / "old.csv"), sensors={"sonar": {"noise_std": 0.03}})
    summary = ipp.simulate(survey, truth=bed).summary
    assert summary["truth"]["rmse"] < 0.1
    assert ("has changed" in " ".join(summary.get("notes", ()))) == bool(change)


def test_a_simulated_counter_and_its_floor():
    survey = mission(sensors={"geiger": {"counts": True}, "radio": {"measures": "signal", "floor": 0}})
    result = ipp.simulate(survey, truth=lambda points: 3 * np.exp(0.6 * hills(points)))
    assert result.summary["counts"] and result.summary["truth"]["coverage"] > 0.85
    assert result.summary["field"]["average"] == pytest.approx(3 * np.exp(0.6 * hills(POINTS)).mean(), rel=0.15)
    assert result.quantities["signal"].summary["censored"] > 10


def test_a_map_that_disagrees_with_its_readings_is_not_graded(caplog):
    field = {"kernel": "matern32", "length_scale": 1, "std": 0.1, "mean": 0}
    survey = mission(field=field, sensors={"probe": {"noise_std": 0.3}}, method="lawnmower")
    summary = ipp.simulate(survey, truth=lambda points: 5 + hills(points)).summary
    assert "disagrees with its own readings" in headline(summary)
    assert "So it is not graded" in caplog.text


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"sensors": {"em": {"measures": "ec"}}}, "nothing reads the field"),
        ({"sensors": {"a": {}, "b": {"measures": "ec"}, "c": {"measures": "ec"}}}, "only one sensor can read ec"),
        ({"simulation": {"truths": {"ec": "ec.csv"}}}, "no quantity that a sensor measures"),
        ({"area": None, "field": {"boundary_value": 0}}, "Add `area`"),
    ],
)
def test_a_mission_that_cannot_be_meant_is_refused(keys, words):
    with pytest.raises(ipp.InputError, match=words):
        ipp.load_mission(mission(**keys))


@pytest.mark.parametrize("peak", [0, 150])
def test_a_spill_wins_over_an_earlier_background_with_no_pattern(tmp_path, peak):
    def dose(points):
        return 10 + peak * np.exp(-np.sum((points - (12, 16)) ** 2, axis=1) / 4)

    places = 0.75 + 1.5 * np.argwhere(np.ones((20, 20)))
    earlier = np.column_stack([places, np.random.RandomState(0).normal(10, 1, len(places))])
    np.savetxt(tmp_path / "old.csv", earlier, delimiter=",", header="x,y,value", comments="")
    survey = mission(prior_readings=str(tmp_path / "old.csv"), sensors={"g": {"noise_std": 1}}, must_visit=[[12, 16]])
    result = ipp.simulate(survey, truth=dose)
    assert ("change" in result.summary) == bool(peak)
    assert result.predict([(12, 16)])[0] == pytest.approx(10 + peak, rel=0.1)


def test_water_under_a_keep_out_is_said_to_be_in_no_volume():
    lake = mission(field={"name": "depth", "boundary_value": 0}, keep_out=[[[10, 10], [20, 10], [20, 20], [10, 20]]])
    summary = ipp.simulate(lake, truth=lambda points: np.prod(np.sin(np.pi * points / 30), axis=1)).summary
    assert summary["boundary"]["unmapped"] == pytest.approx(100, abs=1)
    assert "under the mapped" in headline(summary) and "is in no volume" in " ".join(summary["notes"])


def test_an_accuracy_is_not_reached_before_the_proxy_is_calibrated(tmp_path):
    survey = mission(
        field={"kernel": "matern32", "length_scale": 15, "std": 5, "mean": 25},
        until={"std": 3},
        sensors={"em": {"measures": "ec", "noise_std": 0.02}, "core": {"noise_std": 0.2, "uses": 8, "use_all": True}},
        simulation={"truths": {"ec": write_table(tmp_path / "ec.csv", hills)}},
    )
    summary = ipp.simulate(survey, truth=lambda points: 25 + 5 * hills(points)).summary
    assert summary["until"]["met"] and "uncalibrated" not in summary and summary["truth"]["rmse"] < 3
