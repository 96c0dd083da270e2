import numpy as np
import pytest
import rasterio
from pyproj import Transformer

from ipp_planner.errors import InputError
from ipp_planner.formats.covariates import Source, read_covariates
from ipp_planner.formats.maps.crs import Frame
from ipp_planner.mission.recording.stored_covariates import from_stored, to_stored

CORNER = np.array([500_000.0, 5_400_000.0])
SITE = CORNER + np.random.RandomState(0).uniform(0, 100, (500, 2))
TO_DEGREES = Transformer.from_crs("EPSG:32632", "EPSG:4326", always_xy=True)


def slope(points):
    return (points - CORNER) @ (0.3, -0.1)


def raster(path, function=slope, crs="EPSG:32632", shift=0.0):
    """From 20 m before the site to 20 m beyond it, in 70 by 70 cells."""
    ends = CORNER + shift + [(-20, -20), (120, 120)]
    (left, bottom), (right, top) = np.transpose(TO_DEGREES.transform(*ends.T)) if crs == "EPSG:4326" else ends
    transform = rasterio.Affine((right - left) / 70, 0, left, 0, (bottom - top) / 70, top)
    rows, columns = np.indices((70, 70)).reshape(2, -1) + 0.5
    centres = left + columns * transform.a, top + rows * transform.e
    centres = TO_DEGREES.transform(*centres, direction="INVERSE") if crs == "EPSG:4326" else centres
    with rasterio.open(path, "w", "GTiff", 70, 70, 1, crs, transform, "float64") as file:
        file.write(function(np.transpose(centres)).reshape(1, 70, 70))
    return Source(path)


def read(*sources):
    return read_covariates(sources, Frame.in_system("EPSG:32632"), SITE)


@pytest.mark.parametrize("crs", ["EPSG:32632", "EPSG:4326"])
def test_a_raster_in_any_system_has_its_values_at_the_right_places(tmp_path, crs):
    (covariate,) = read(raster(tmp_path / "dem.tif", crs=crs))
    for each in (covariate, from_stored(to_stored(covariate))):
        values, stds = each.surface(SITE)
        assert values == pytest.approx(slope(SITE), abs=1e-3)
        assert (each.name, stds.max()) == ("dem", 0)


def test_a_table_in_degrees_is_less_certain_between_its_rows(tmp_path):
    places = CORNER + np.random.RandomState(1).uniform(-30, 130, (150, 2))
    rows = np.column_stack([*TO_DEGREES.transform(*places.T), slope(places)])
    np.savetxt(tmp_path / "harvest.csv", rows, delimiter=",", header="lon,lat,yield", comments="")
    (covariate,) = read(Source(tmp_path / "harvest.csv", "yield"))
    values, stds = covariate.surface(SITE)
    assert values == pytest.approx(slope(SITE), abs=0.01)
    inside = places[(np.abs(places - CORNER - 50) < 50).all(axis=1)]
    assert covariate.surface(inside)[1].max() < np.median(stds) / 3


def test_a_gap_is_filled_doubted_and_reported(tmp_path, caplog):
    def holed(points):
        return np.where(points[:, 0] > CORNER[0] + 70, np.nan, slope(points))

    (covariate,) = read(raster(tmp_path / "dem.tif", holed))
    values, stds = covariate.surface(np.add(CORNER, [(30, 50), (95, 50)]))
    assert np.isfinite(values).all()
    assert stds[0] == 0 and stds[1] > 5
    assert "has no value on 30% of the area" in caplog.text or "has no value on 29% of the area" in caplog.text


@pytest.mark.parametrize(
    ("second", "words"),
    [
        ({"shift": 5000.0}, "other misses the area"),
        ({"shift": 100.0}, "other covers only"),
        ({"function": lambda points: np.full(len(points), 7.0)}, "is 7 all over the area"),
        ({"function": lambda points: 3.28 * slope(points) + 1, "crs": "EPSG:4326"}, "other repeats dem"),
    ],
)
def test_a_covariate_that_can_explain_nothing_is_refused(tmp_path, second, words):
    with pytest.raises(InputError, match=words):
        read(raster(tmp_path / "dem.tif"), raster(tmp_path / "other.tif", **second))
