"""Slips in a unit, a covariate or a flag, each of which would give a wrong result that looks right."""

import json

import numpy as np
import pytest
from fields import hill, lanes, rms

import ipp_planner as ipp
from ipp_planner.cli.main import main
from ipp_planner.formats.report.text import cautions, headline
from ipp_planner.formats.samples.units import title_unit

SQUARE = np.array([(0, 0), (20, 0), (20, 20), (0, 20)], float)
TRACK = 1 + lanes(18, 6, 0.5)
DEPTHS = 3 * np.prod(np.sin(np.pi * TRACK / 20), axis=1)
NODES = np.argwhere(np.ones((21, 21))).astype(float)[:, ::-1]


@pytest.fixture(autouse=True)
def small_pictures(monkeypatch):
    monkeypatch.setattr("ipp_planner.mission.results.output_grid.FIELD_CELLS", 900)
    monkeypatch.setattr("ipp_planner.mission.results.output_grid.OUTLINE_CELLS", 100)
    monkeypatch.setattr("ipp_planner.formats.report.maps.PIXELS", 100)


def estimate(folder, header, columns, *flags):
    np.savetxt(folder / "log.csv", np.column_stack(columns), "%.6g", ",", header=header, comments="")
    assert main(["estimate", *map(str, (folder / "log.csv", "-o", folder / "run", "--overwrite", *flags))]) == 0
    return json.loads((folder / "run/summary.json").read_text())


def grid_file(path, values):
    header = "ncols 21\nnrows 21\nxllcenter 0\nyllcenter 0\ncellsize 1\nnodata_value -1"
    np.savetxt(path, values.reshape(21, 21)[::-1], header=header, comments="")
    return path


def test_a_title_gives_a_length_only_where_that_is_the_values_unit():
    titles = {"depth_ft": "ft", "Depth 1 (ft)": "ft", "sonar/depth [m]": "m", "depth2_cm": "cm", "depth": ""}
    titles |= dict.fromkeys(["wind at 2 m", "moisture_10cm", "EC (mS/m)", "EC_mS_m", "yield_kg_m2", "speed m/s"], "")
    assert {title: title_unit(title) for title in titles} == titles


def test_feet_in_a_title_are_never_taken_for_metres(caplog):
    metres, feet, mislabelled = (
        ipp.estimate(TRACK, DEPTHS / size, area=SQUARE, boundary_value=0, name=name, unit=unit)
        for size, name, unit in ((1, "depth_m", ""), (0.3048, "depth_ft", ""), (0.3048, "depth_ft", "m"))
    )
    assert headline(metres.summary).split()[:4] == headline(feet.summary).split()[:4]
    assert "m³" in headline(feet.summary) and "m³" not in headline(mislabelled.summary)
    assert "depth_ft says ft" in caplog.text and "depth_ft says ft" in " ".join(cautions(mislabelled.summary))
    with pytest.raises(ipp.InputError, match="is in m, and the new survey in ft"):
        ipp.compare(metres, feet)


def test_a_beds_elevation_gets_the_waters_table_and_a_shore_of_zero_is_questioned(tmp_path):
    bed = ipp.estimate(TRACK, 200 - DEPTHS, area=SQUARE, boundary_value=200, name="bed", unit="m", contours=1)
    assert "Where bed is below the level" in bed.save(tmp_path).read_text(encoding="utf-8")
    assert "notes" not in bed.summary
    (note,) = ipp.estimate(TRACK, 200 - DEPTHS, area=SQUARE, boundary_value=0).summary["notes"]
    assert "lies far from all readings" in note


def test_a_marker_that_a_covariate_does_not_declare_is_no_value(tmp_path, caplog):
    places = np.random.RandomState(0).uniform(0, 20, (40, 2))
    is_hole = np.hypot(*(NODES - 6).T) < 3
    maps = [
        ipp.estimate(places, hill(places), area=SQUARE, covariates=[covariate]).predict(NODES)[0]
        for covariate in (
            grid_file(tmp_path / "declared.asc", np.where(is_hole, -1, 5 + hill(NODES))),
            grid_file(tmp_path / "undeclared.asc", np.where(is_hole, -32768, 5 + hill(NODES))),
            np.column_stack([NODES, np.where(is_hole, -999, 5 + hill(NODES))]),
        )
    ]
    assert maps[1] == pytest.approx(maps[0]) and maps[2] == pytest.approx(maps[0], abs=0.05)
    assert caplog.text.count("taken to stand for no data") == 2


def test_dropouts_in_a_covariate_and_a_band_that_it_lacks_are_named(tmp_path, caplog):
    dropouts = np.column_stack([TRACK, np.where(np.arange(len(TRACK)) % 30 == 9, 0, 20 + hill(TRACK))])
    raster = grid_file(tmp_path / "one.asc", NODES[:, 0])
    ipp.estimate(TRACK, hill(TRACK), covariates=[dropouts, (raster, "two.asc")])
    assert "of exactly 0, which may stand for no data" in caplog.text and "two.asc is not used" in caplog.text


def test_a_held_out_sample_does_not_keep_its_own_covariate():
    random = np.random.RandomState(0)
    places, matter = random.uniform(0, 20, (80, 2)), random.randn(80)  # with no pattern, so known only where sampled
    result = ipp.estimate(places, 3 * matter + random.normal(0, 0.2, 80), covariates=[np.c_[places, matter]])
    true_error = rms(result.predict(NODES)[0] - 3 * random.randn(len(NODES)))
    assert result.summary["cross_validation"]["rmse"] == pytest.approx(true_error, rel=0.25)


@pytest.mark.parametrize("lacks_one", [False, True])
def test_a_covariate_from_the_same_file_comes_from_the_same_rows(tmp_path, lacks_one):
    days, places = np.repeat([1, 2], len(TRACK)), np.vstack([TRACK, TRACK])
    own = np.r_[hill(TRACK), -hill(TRACK)]
    values = 2 * own + np.random.RandomState(0).normal(0, 0.02, len(own))
    values[5] = np.nan if lacks_one else values[5]
    table = tmp_path, "x,y,day,ec,clay", (places, days, own, values)
    flags = "--value", "clay", "--covariate", tmp_path / "log.csv", "ec"
    assert estimate(*table, *flags, "--where", "day=1")["covariates"][0]["explains"] > 0.9
    folders = estimate(*table, *flags, "--by", "day")["quantities"].values()
    summaries = [json.loads((tmp_path / "run" / folder / "summary.json").read_text()) for folder in folders]
    assert [summary["covariates"][0]["explains"] > 0.9 for summary in summaries] == [True, True]


def test_flags_that_may_not_be_meant_are_questioned(tmp_path, capsys):
    np.savetxt(tmp_path / "at.csv", [(5, 5), (9000, 5)], delimiter=",", header="x,y", comments="")
    flags = "--value", "depth", "--value", "heat", "--unit", "m", "--at", tmp_path / "at.csv"
    estimate(tmp_path, "x,y,depth,heat", (TRACK, DEPTHS, hill(TRACK)), *flags)
    assert main(["estimate", str(tmp_path / "log.csv"), "--where", "depth>=2", "-o", str(tmp_path / "other")]) == 2
    said = capsys.readouterr().err
    assert "Every --value gets the same --unit." in said and "1 of the 2 points" in said and "use --valid" in said
