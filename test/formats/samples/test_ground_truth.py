import numpy as np
import pyproj
import pytest
import rasterio
from shared_data import SHARED, needs_shared

from ipp_planner.errors import InputError, TooLargeError
from ipp_planner.formats.export.geotiff import write_geotiff
from ipp_planner.formats.maps.crs import Frame
from ipp_planner.formats.samples.ground_truth import read_truth
from ipp_planner.world.geo import GeoFrame
from ipp_planner.world.occupancy_grid import OccupancyGrid

ASCII = "ncols 3\nnrows 2\nxllcorner 10\nyllcorner 20\ncellsize 2\nNODATA_value -1\n1.5 2 -1\n4 5 6\n"


def truth_of(folder, name, text, frame=None):
    (folder / name).write_text(text, encoding="utf-8-sig")
    return read_truth(folder / name, frame or Frame(), None, None, None)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.asc", ASCII),
        ("a.txt", ASCII.upper().replace(".", ",").replace("\n", "\r\n")),
        ("a.asc", ASCII.replace("llcorner 10", "llcenter 11").replace("llcorner 20", "llcenter 21")),
        ("a.asc", ASCII.replace("-1", "nan").replace("\n4", " 4")),
    ],
    ids=["plain", "windows", "centres", "nan"],
)
def test_an_ascii_grid_is_bilinear_inside_and_nearest_outside(tmp_path, name, text):
    truth = truth_of(tmp_path, name, text)
    assert truth(np.array([(11, 23), (15, 21), (12, 21), (11, 22), (-1e6, -1e6)])).tolist() == [1.5, 6, 4.5, 2.75, 4]
    assert truth(np.array([(15, 23)]))[0] in (2, 6)
    assert truth.area().shape.area == 20
    assert not truth.area().contains((15, 23))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ASCII[:-3], "has 5 values, but its header says 3 by 2"),
        (ASCII.replace("cellsize 2\n", ""), "cellsize is missing"),
        (ASCII.replace("4 5", "4 five"), "five"),
        (ASCII.replace("1.5 2", "-1 -1").replace("4 5 6", "-1 -1 -1"), "no cell has data"),
    ],
    ids=["short", "key", "word", "void"],
)
def test_a_faulty_ascii_grid_is_refused_by_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        truth_of(tmp_path, "a.asc", text)


def test_a_huge_grid_is_refused_by_its_header(tmp_path):
    with pytest.raises(TooLargeError):
        truth_of(tmp_path, "a.asc", ASCII.replace("ncols 3", "ncols 1e9"))


def test_a_raster_in_degrees_is_worked_in_metres(tmp_path):
    (tmp_path / "a.prj").write_text(pyproj.CRS("EPSG:4326").to_wkt("WKT1_ESRI"))
    frame = Frame()
    truth = truth_of(tmp_path, "a.asc", ASCII.replace("cellsize 2", "cellsize 0.001"), frame)
    assert frame.geo == GeoFrame("EPSG:32632")
    place = np.array([pyproj.Proj("EPSG:32632")(10.0015, 20.0005)])
    assert truth(place) == pytest.approx([5], abs=1e-6)
    assert truth.area().contains(place).all()


@pytest.mark.parametrize("geo", [None, GeoFrame("EPSG:32617"), GeoFrame.at_datum(48.0, 11.0, 0.7)], ids=str)
@pytest.mark.parametrize("yaw", [0.0, 0.5])
def test_a_written_geotiff_lies_in_the_right_place_and_serves_as_truth(tmp_path, geo, yaw):
    grid = OccupancyGrid(np.zeros((2, 3), np.int8), 2.0, (300.0, 40.0, yaw))
    mean = np.array([[1, 2, 3], [4, 5, np.nan]])
    write_geotiff(tmp_path / "field.tif", {"mean": mean, "std": mean / 10}, grid, geo)
    centres = grid.to_world([(0.5, 0.5), (1.5, 1.5)])
    with rasterio.open(tmp_path / "field.tif") as file:
        assert [bands.tolist() for bands in file.sample(centres)] == [[1, 0.1], [5, 0.5]]
        assert (file.descriptions, file.read(1, masked=True).count()) == (("mean", "std"), 5)
        if geo:
            assert GeoFrame(file.crs.to_wkt()).to_metres(*geo.to_degrees(centres)) == pytest.approx(centres, abs=1e-3)
    assert read_truth(tmp_path / "field.tif", Frame(), "std", None, None)(centres) == pytest.approx([0.1, 0.5])


def test_a_damaged_geotiff_is_refused(tmp_path):
    with pytest.raises(InputError, match="not a GeoTIFF"):
        truth_of(tmp_path, "a.tif", ASCII)


@pytest.mark.parametrize("inner", ["", "3,4,11\n"], ids=["lattice", "scattered"])
def test_a_table_is_linear_inside_and_nearest_outside(tmp_path, inner):
    truth = truth_of(tmp_path, "a.csv", f"x,y,v\n0,10,20\n10,0,9\n10,0,11\n{inner}0,0,0\n10,10,30")
    assert truth(np.array([(5, 5), (1, 8), (99, -99)])) == pytest.approx([15, 17, 10])
    assert truth.area().shape.area == 100


def test_a_table_on_one_line_is_refused(tmp_path):
    with pytest.raises(InputError, match="one line"):
        truth_of(tmp_path, "a.csv", "x,y,v\n0,0,1\n1,1,2\n2,2,3")


@needs_shared
@pytest.mark.parametrize("name", ["west_bijou/west_bijou_gully.asc", "olinda_dem/olinda_dem_utm25s.tif"])
def test_real_rasters_agree_with_gdal(name):
    truth = read_truth(SHARED / "data/fields" / name, Frame(), None, None, None)
    with rasterio.open(SHARED / "data/fields" / name) as file:
        values = file.read(1, masked=True)
        centres = np.column_stack(file.xy(*np.nonzero(~np.ma.getmaskarray(values))))
        assert truth(centres) == pytest.approx(values.compressed(), abs=1e-3)
        assert truth.area().shape.area == pytest.approx(values.count() * file.res[0] ** 2)
