import json

import numpy as np
import pyproj
import pytest
from fields import columns, hill, lanes, read_csv, rms
from shared_data import SHARED, needs_shared
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from ipp_planner.cli.main import main

FIELDS = SHARED / "data" / "fields"


@pytest.fixture(autouse=True)
def small_pictures(monkeypatch):
    monkeypatch.setattr("ipp_planner.mission.results.output_grid.FIELD_CELLS", 1500)
    monkeypatch.setattr("ipp_planner.mission.results.output_grid.OUTLINE_CELLS", 200)
    monkeypatch.setattr("ipp_planner.formats.report.maps.PIXELS", 200)


def save(path, *parts, header="x,y,value"):
    np.savetxt(path, np.column_stack(parts), delimiter=",", header=header, comments="")
    return path


def estimate(readings, folder, *flags):
    assert main(["estimate", *map(str, (readings, "-o", folder, *flags))]) == 0
    return json.loads((folder / "summary.json").read_text(), parse_constant=pytest.fail)


@pytest.fixture
def log(tmp_path):
    track = lanes(20, 6, 0.25)
    values = hill(track) + 0.02 * np.random.RandomState(0).randn(len(track))
    values[[40, 90]] = 5000, np.nan
    return save(tmp_path / "log.csv", track, values)


def test_a_log_is_mapped_at_the_points_in_their_order_without_its_glitches(tmp_path, log, capsys):
    points = np.array([(14, 6), (3, 17), (14, 6), (11.5, 8.25), (900, 900)])
    summary = estimate(log, tmp_path / "run", "--at", save(tmp_path / "at.csv", points, header="x,y"), "--unit", "ppm")
    field = columns(tmp_path / "run" / "field.csv", "x", "y", "mean", "std")
    assert field[:, :2].tolist() == points.tolist()
    assert field[:4, 2] == pytest.approx(hill(points[:4]), abs=0.15)
    assert field[4, 3] == pytest.approx(summary["model"]["std"])
    assert summary["dropped"] == {"spike": 1, "unusable row": 1}
    assert "--keep-all" in capsys.readouterr().err
    assert "typical error on held-out readings" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert "spike" not in estimate(log, tmp_path / "run", "--keep-all", "--overwrite")["dropped"]


def test_a_rich_sample_among_scattered_ones_stands(tmp_path):
    random = np.random.RandomState(0)
    values = random.rand(50) + 1000 * (np.arange(50) == 20)
    assert estimate(save(tmp_path / "cores.csv", random.rand(50, 2) * 99, values), tmp_path)["readings_used"] == 50


def test_an_area_bounds_the_map(tmp_path, log):
    area = save(tmp_path / "area.csv", [(0, 0), (20, 0), (0, 20)], header="x,y")
    assert estimate(log, tmp_path / "run", "--area", area)["area"] == pytest.approx(200, rel=0.03)


@pytest.mark.parametrize("rows", [[(1, 2, 3)], [(1, 2, 3), (1, 2, 4)], [(x, 0, 7) for x in range(30)]])
def test_one_place_or_one_line_is_mapped(tmp_path, rows):
    summary = estimate(save(tmp_path / "readings.csv", rows), tmp_path)
    assert summary["field"]["average"] == pytest.approx(np.mean(rows, axis=0)[2])


def test_bad_input_creates_nothing_and_destroys_nothing(tmp_path, log, capsys):
    folder = tmp_path / "run"
    far = save(tmp_path / "far.csv", [(900, 900), (990, 900), (900, 990)], header="x,y")
    for flags in (["--value", "depth"], ["--at", "missing.csv"], ["--area", str(far)]):
        assert main(["estimate", str(log), "-o", str(folder), *flags]) == 2
        assert not folder.exists()
    estimate(log, folder)
    before = read_csv(folder / "field.csv")
    assert main(["estimate", str(log), "-o", str(folder)]) == 2
    assert main(["estimate", str(folder / "field.csv"), "--value", "mean", "-o", str(folder), "--overwrite"]) == 2
    assert "is an input" in capsys.readouterr().err
    assert read_csv(folder / "field.csv") == before


@needs_shared
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    ("file", "titles", "known"),
    [
        ("sic97/sic97_full.csv", ("X", "Y", "rainfall"), 100),
        ("meuse/meuse.csv", ("x", "y", "zinc"), 105),
        ("walker_lake/walker_exhaustive.csv", ("X", "Y", "V"), 300),
    ],
)
def test_held_out_error_is_within_5_percent_of_scikit_learns(tmp_path, file, titles, known):
    rows = np.random.RandomState(0).permutation(columns(FIELDS / file, *titles))
    train, test = rows[:known], rows[known : known + 1000]
    estimate(save(tmp_path / "train.csv", train), tmp_path / "run", "--at", save(tmp_path / "test.csv", test))
    kernel = kernels.ConstantKernel() * kernels.Matern(np.ptp(rows[:, 0]) / 10, nu=1.5) + kernels.WhiteKernel(0.1)
    process = GaussianProcessRegressor(kernel, normalize_y=True).fit(train[:, :2], train[:, 2])
    ours = columns(tmp_path / "run" / "field.csv", "mean")[:, 0]
    assert rms(ours - test[:, 2]) <= 1.05 * rms(process.predict(test[:, :2]) - test[:, 2])


@needs_shared
@pytest.mark.parametrize(
    ("file", "value", "rows", "crs"),
    [
        ("uncc_lake_depth/lake_gt.csv", "DPTH.Depth", 13319 - 746, "EPSG:32617"),
        ("gartner_corn/gartner.corn.txt", "moist", 4949, "EPSG:32615"),
    ],
)
def test_real_logs_are_read_as_they_are_and_mapped_honestly(tmp_path, file, value, rows, crs):
    summary = estimate(FIELDS / file, tmp_path, "--value", value)
    check = summary["cross_validation"]
    assert (summary["readings_used"], summary["crs"]) == (rows, crs)
    assert check["rmse"] < 0.5 * check["rmse_of_average"]
    assert 0.88 <= check["coverage"] <= 0.98


def test_no_data_values_are_dropped_by_flag_or_else_inferred(tmp_path, capsys):
    track = lanes(20, 6, 0.25)
    values = 5 + hill(track) + 0.02 * np.random.RandomState(0).randn(len(track))
    values[30:35], values[100:102] = 0, -999
    path = save(tmp_path / "log.csv", track, values)
    for flags, dropped, said in [
        ([], {"no-data value": 7}, "2 readings of exactly -999 and 5 readings of exactly 0"),
        (["--no-data", "-999", "--valid", "1", "inf"], {"no-data value": 2, "outside the valid range": 5}, "5 of"),
        (["--no-data", "-999"], {"no-data value": 2}, "kept 5 readings of exactly 0"),
    ]:
        summary = estimate(path, tmp_path / "run", "--overwrite", *flags)
        assert summary["dropped"] == dropped and said in capsys.readouterr().err
        assert summary["field"]["lowest"] > 4.5 or "kept" in said
    for flags, said in [(["--valid", "9", "1"], "in that order"), (["--valid", "90", "99"], "no reading is left")]:
        assert main(["estimate", str(path), "-o", str(tmp_path / "other"), *flags]) == 2
        assert said in capsys.readouterr().err


def test_projected_readings_meet_a_boundary_in_degrees(tmp_path, capsys):
    corners = np.array([(0, 0), (20, 0), (20, 20), (0, 20)]) + np.array([501_000, 5_400_000])
    degrees = np.column_stack(pyproj.Proj(32632)(*corners.T, inverse=True))
    area = save(tmp_path / "area.csv", degrees, header="lon,lat")
    grid = np.column_stack(pyproj.Transformer.from_crs(4326, 31467, always_xy=True).transform(*degrees.T))
    for name, places, flags in [("utm", corners, []), ("grid", grid, ["--crs", "31467"])]:
        path = save(tmp_path / f"{name}.csv", 0.8 * places + 0.2 * places.mean(axis=0), [1, 2, 3, 2])
        summary = estimate(path, tmp_path / name, "--area", area, *flags)
        assert (summary["area"], summary["crs"]) == (
            pytest.approx(400, rel=0.03),
            "EPSG:31467" if flags else "EPSG:32632",
        )
    assert "taken to be in WGS 84 / UTM zone 32N" in capsys.readouterr().err
    inside = degrees.mean(axis=0, keepdims=True)
    for header, place, said in [("lat,lon,v", inside, "are swapped"), ("x,y,v", [(500, 500)], "with --crs")]:
        path = save(tmp_path / "log.csv", place, [1], header=header)
        assert main(["estimate", str(path), "--area", str(area), "-o", str(tmp_path / "no")]) == 2
        assert said in capsys.readouterr().err
