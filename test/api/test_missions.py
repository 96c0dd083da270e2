import json
import runpy
from pathlib import Path

import numpy as np
import pytest
import yaml
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern
from tables import rows

import ipp_planner as ipp
from ipp_planner.cli.main import main
from ipp_planner.world.polyline import length_of, points_at, points_every

EXAMPLES = Path(__file__).parents[2] / "examples"
MISSION = {
    "area": [[0, 0], [16, 0], [16, 10], [0, 10]],
    "field": {"kernel": "matern32", "length_scale": 3, "std": 2, "mean": 0},
    "sensors": {"probe": {"noise_std": 0.2}},
    "robots": {"rover": {"start": [2, 2], "budget": 40}},
    "roadmap_spacing": 1,
    "replan_moves": 30,
}
CELLS = (np.argwhere(np.ones((32, 20))) + 0.5) / 2


@pytest.fixture(autouse=True)
def small_files(monkeypatch):
    monkeypatch.setattr("ipp_planner.mission.results.output_grid.FIELD_CELLS", 1500)
    monkeypatch.setattr("ipp_planner.formats.report.maps.PIXELS", 200)


def with_rover(**keys):
    return MISSION | {"robots": {"rover": MISSION["robots"]["rover"] | keys}}


def exact_std(positions):
    process = GaussianProcessRegressor(Matern(3, nu=1.5), alpha=0.01, optimizer=None)
    return 2 * process.fit(positions, np.zeros(len(positions))).predict(CELLS, return_std=True)[1]


def variance_left(route):
    return np.mean(exact_std(points_every(route, 0.5)) ** 2) / 4


def test_a_dict_is_the_same_mission_as_its_file(tmp_path):
    (tmp_path / "survey.yaml").write_text(yaml.safe_dump(MISSION))
    from_python = MISSION | {"area": np.array(MISSION["area"]), "robots": {"rover": {"start": (2, 2), "budget": 40}}}
    assert ipp.load_mission(from_python).fingerprint == ipp.load_mission(tmp_path / "survey.yaml").fingerprint
    with pytest.raises(ipp.InputError, match=r"robots\.rover\.budgit is not a known key"):
        ipp.load_mission(with_rover(budgit=3))
    with pytest.raises(ipp.InputError, match="relative to the current folder"):
        ipp.load_mission(MISSION | {"map": Path("nowhere.yaml")})


@pytest.mark.parametrize("command", ["plan", "simulate"])
def test_a_saved_result_is_the_folder_that_the_command_writes(tmp_path, command):
    (tmp_path / "survey.yaml").write_text(yaml.safe_dump(MISSION))
    assert main([command, str(tmp_path / "survey.yaml"), "-o", str(tmp_path / "command")]) == 0
    result = getattr(ipp, command)(tmp_path / "survey.yaml")
    result.save(tmp_path / "python")
    saved = json.loads((tmp_path / "python/summary.json").read_text())
    assert saved.keys() - result.summary.keys() == {"files"}
    for name in saved["files"]:
        assert (tmp_path / "python" / name).read_bytes() == (tmp_path / "command" / name).read_bytes(), name
    assert main(["report", str(tmp_path / "python")]) == 0
    assert json.loads((tmp_path / "python/summary.json").read_text()).keys() == saved.keys()
    with pytest.raises(ipp.InputError, match="already holds"):
        result.save(tmp_path / "python")


def test_predict_agrees_with_scikit_learn_for_a_plan_and_a_simulation():
    planned, simulated = ipp.plan(MISSION, forecast=False), ipp.simulate(MISSION)
    route = planned.routes["rover"]
    assert planned.predict(CELLS)[1] == pytest.approx(
        exact_std(points_at(route, np.arange(0, length_of(route), 0.5))), abs=0.05
    )
    assert simulated.predict(CELLS)[1] == pytest.approx(exact_std(simulated.readings["rover"][:, :2]), abs=0.05)
    with pytest.raises(ipp.InputError, match=r"shape \(3,\)"):
        planned.predict([1, 2, 3])


def test_estimate_from_arrays_counts_what_it_leaves_out(tmp_path):
    values = np.sin(CELLS[::7, 0] / 3)
    values[5] = np.nan
    result = ipp.estimate(CELLS[::7], values, area=MISSION["area"])
    assert result.predict(CELLS)[0] == pytest.approx(np.sin(CELLS[:, 0] / 3), abs=0.1)
    assert sum(result.summary["dropped"].values()) == 1 and result.summary["area"] == pytest.approx(160, rel=0.03)
    result.save(tmp_path, at=[[1, 1], [2, 3]])
    assert [(row["x"], row["y"]) for row in rows(tmp_path / "field.csv")] == [("1.0", "1.0"), ("2.0", "3.0")]
    with pytest.raises(ipp.InputError, match="n rows of x and y, n values"):
        ipp.estimate(CELLS, values)


def test_until_gives_a_route_hardly_longer_than_the_budget_that_is_known_to_reach_it():
    wanted = variance_left(ipp.plan(with_rover(budget=50), forecast=False).routes["rover"])
    result = ipp.plan(with_rover(budget=150) | {"until": {"variance_left": wanted}}, forecast=False)
    assert variance_left(result.routes["rover"]) <= 1.05 * wanted and length_of(result.routes["rover"]) <= 55
    assert result.summary["until"]["met"]


def test_an_accuracy_out_of_reach_is_reported_with_a_budget_that_about_reaches_it(tmp_path):
    result = ipp.plan(MISSION | {"until": {"std": 0.6}})
    until, curve = result.summary["until"], result.summary["budget_curve"]
    assert not until["met"] and length_of(result.routes["rover"]) > 38
    enough = ipp.plan(with_rover(budget=until["budget_needed"]), forecast=False)
    assert enough.summary["field"]["typical_std"] == pytest.approx(0.6, rel=0.15)
    assert [row["budget"] for row in curve] == [20, 40, 80]
    assert (
        curve[0]["variance_left"] > curve[1]["variance_left"] > curve[2]["variance_left"] < 1.1 * curve[2]["lawnmower"]
    )
    assert curve[1]["variance_left"] == pytest.approx(variance_left(result.routes["rover"]), rel=0.05)
    page = result.save(tmp_path).read_text()
    assert "is not met" in page and "would meet it" in page and "Lawnmower" in page


def test_a_std_means_nothing_to_a_plan_that_does_not_know_the_fields():
    with pytest.raises(ipp.InputError, match=r"Give field\.std"):
        ipp.plan(MISSION | {"field": {}, "until": {"std": 0.6}})


def test_planned_sorties_are_round_trips_with_a_sector_each_and_a_file_each(tmp_path):
    mission = with_rover(start=[8, 5], budget=22, sorties=3) | {
        "must_visit": [[1, 5], [15, 5]],
        "datum": {"lat": 48, "lon": 9},
    }
    mission["sensors"] = MISSION["sensors"] | {"drill": {"noise_std": 0.01, "uses": 1}}
    ipp.plan(mission, forecast=False).save(tmp_path)
    table = rows(tmp_path / "route.csv")
    sorties = [np.array([(row["x"], row["y"]) for row in table if row["sortie"] == k], float) for k in "123"]
    assert all(19 < length_of(route) <= 22 and (route[[0, -1]] == [8, 5]).all() for route in sorties)
    assert all(np.linalg.norm(points_every(route, 0.5).mean(axis=0) - [8, 5]) > 1.5 for route in sorties)
    assert [row["sortie"] for row in table if row["sensor"]] == ["1", "2", "3"]
    driven = points_every(np.vstack(sorties), 0.1)
    assert all(np.linalg.norm(driven - point, axis=1).min() < 0.25 for point in mission["must_visit"])
    assert len(list(tmp_path.glob("*.plan"))) == 3


def test_the_forecast_of_one_more_sortie_is_about_what_it_then_gives(tmp_path):
    first = ipp.simulate(MISSION)
    np.savetxt(tmp_path / "first.csv", first.readings["rover"], delimiter=",", header="x,y,value", comments="")
    second = ipp.simulate(MISSION | {"prior_readings": tmp_path / "first.csv"})
    both = np.vstack([first.readings["rover"], second.readings["rover"]])[:, :2]
    assert first.summary["next_sortie"]["variance_left"] == pytest.approx(np.mean(exact_std(both) ** 2) / 4, rel=0.2)


def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert runpy.run_path(str(EXAMPLES / "survey.py"))["result"].summary["truth"]["rmse"] < 1
    left = runpy.run_path(str(EXAMPLES / "own_planner.py"))["left"]
    assert left["aspo-refine"] < left["random-tours"] < 1


@pytest.mark.parametrize("saved_later", [False, True])
def test_a_folder_stays_locked_until_its_last_file_is_written(tmp_path, monkeypatch, saved_later):
    def write_as_another_run_begins(folder, *_, **__):
        with pytest.raises(ipp.InputError, match="Another run is writing"):
            ipp.simulate(with_rover(budget=3), output=folder, overwrite=True)
        refused.append(folder)

    refused = []
    monkeypatch.setattr("ipp_planner.formats.run_folder.write_field_map", write_as_another_run_begins)
    if saved_later:
        ipp.simulate(with_rover(budget=3)).save(tmp_path)
    else:
        ipp.simulate(with_rover(budget=3), output=tmp_path)
    assert refused == [tmp_path]


def test_a_team_whose_first_search_has_no_time_still_sets_out():
    robots = {name: {"start": [1, 1], "budget": 30} for name in "ab"}
    mission = {"area": [[0, 0], [20, 0], [20, 12], [0, 12]], "replan_time": 0.001, "robots": robots}
    summary = ipp.simulate(mission, timed=True).summary
    assert min(robot["distance"] for robot in summary["robots"].values()) > 20
