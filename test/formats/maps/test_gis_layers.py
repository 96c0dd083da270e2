import pytest
import shapely
from gis_files import DRIVERS, write_layer, zipped

from ipp_planner.errors import InputError
from ipp_planner.formats.maps.gis_layers import read_layers

POINTS = [shapely.Point(11, 48), shapely.Point(11.001, 48.002)]


def depths(path):
    (layer,) = read_layers(path)
    assert layer.crs == "EPSG:4326"
    return {(point.x, point.y): depth for point, depth in zip(layer.geometries, layer.fields["depth"], strict=True)}


EXPECTED = {(11, 48): 1.5, (11.001, 48.002): 2.5}


@pytest.mark.parametrize("suffix", DRIVERS)
def test_a_layer_has_longitude_first_and_its_fields_and_the_folder_is_untouched(tmp_path, suffix):
    path = write_layer(tmp_path / f"log{suffix}", POINTS, depth=[1.5, 2.5])
    before = sorted(tmp_path.iterdir())
    assert depths(path) == EXPECTED
    assert sorted(tmp_path.iterdir()) == before


def test_a_shapefile_is_read_from_a_folder_in_a_zip_in_upper_case_and_without_its_index(tmp_path):
    write_layer(tmp_path / "log.shp", POINTS, depth=[1.5, 2.5])
    (tmp_path / "log.shx").unlink()
    files = [file.rename(tmp_path / file.name.upper()) for file in sorted(tmp_path.iterdir())]
    assert depths(tmp_path / "LOG.SHP") == depths(zipped(tmp_path / "all.zip", files, "2024/field/")) == EXPECTED


@pytest.mark.parametrize("suffix", [".gml", ".geojson"])
def test_text_may_be_utf_16_under_any_name(tmp_path, suffix):
    text = write_layer(tmp_path / f"log{suffix}", POINTS, depth=[1.5, 2.5]).read_text()
    (tmp_path / "log!.txt").write_text(text, encoding="utf-16", newline="\r\n")
    assert depths(tmp_path / "log!.txt") == EXPECTED


@pytest.mark.parametrize("suffix", [".gml", ".geojson", ".gpkg"])
def test_a_file_that_is_cut_short_is_refused(tmp_path, suffix):
    path = write_layer(tmp_path / f"log{suffix}", POINTS, depth=[1.5, 2.5])
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.raises(InputError, match=f"log{suffix}: is damaged"):
        read_layers(path)
