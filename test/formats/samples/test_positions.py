import numpy as np
import pyproj
import pytest

from ipp_planner.errors import InputError
from ipp_planner.formats.maps.crs import Frame
from ipp_planner.formats.samples.samples import read_points, read_samples
from ipp_planner.world.geo import GeoFrame

LAT, LON = -34.755, -58.0125


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "log.csv"
    return lambda text: (path.write_text(text, encoding="utf-8"), path)[1]


def degrees_of(samples):
    return np.ravel(samples.geo.to_degrees(samples.positions[0]))


@pytest.mark.parametrize(
    "text",
    [
        "lat,N/S,lon,E/W,v\n34.755,S,58.0125,W,1",
        "lat,N/S,lon,E/W,v\n-34.755,S,-58.0125,W,1",
        "v,EW,NS,lat,lon\n1,west,South,34.755,58.0125",
        "gps_lat,gps_lat_dir,gps_lon,gps_lon_dir,v\n34.755,s,58.0125,w,1",
        "GPSLatitude,GPSLongitude,GPSLatitudeRef,GPSLongitudeRef,v\n34.755,58.0125,S,W,1",
        "lat,,lon,,v\n34.755,S,58.0125,W,1",
        "lat,lon,hemisphere,v\n34.755,58.0125,SW,1",
        "Latitude (°S),lon_degW,v\n34.755,58.0125,1",
        "lat,lon,v\ndeg S,deg W,m\n34.755,58.0125,1",
        "lat,lon,wind,v\n-34.755,-58.0125,E,1",
        "lat,ns,lon,ew,v\n3445.3000,S,05800.7500,W,1",
        "lat,lon,v\n-3445.3,-5800.75,1",
        "lat,lon,v\n3445.3000S,05800.7500W,1",
        "lat_deg,lat_min,lon_deg,lon_min,v\n-34,45.3,-58,0.75,1",
        "lat_d,lat_m,lat_s,lat_hem,lon_d,lon_m,lon_s,lon_hem,v\n34,45,18,S,58,0,45,W,1",
        "latE6,lonE6,v\n-34755000,-58012500,1",
        f"lat (rad),lon (rad),v\n{np.radians(LAT)},{np.radians(LON)},1",
        f"position_lat,position_long,v\n{round(LAT * 2**31 / 180)},{round(LON * 2**31 / 180)},1",
    ],
)
def test_a_place_in_the_south_west_is_there_however_it_is_written(saved, text):
    assert degrees_of(read_samples(saved(text), "v")) == pytest.approx([LAT, LON], abs=1e-7)


def test_a_track_may_cross_the_equator_and_a_row_with_no_hemisphere_is_skipped(saved):
    samples = read_samples(saved("lat,N/S,lon,E/W,v\n0.001,N,9.1,E,1\n0.001,S,9.1,E,2\n0.001,,9.1,E,3"))
    assert (samples.geo.to_degrees(samples.positions)[0], samples.skipped) == (pytest.approx([0.001, -0.001]), 1)


def test_a_guess_at_the_form_of_degrees_is_stated(saved, caplog):
    assert degrees_of(read_samples(saved("lat,lon,v\n5130.0,0007.5,1"))) == pytest.approx([51.5, 0.125])
    read_samples(saved("lat,lon,v\n48753012,9013604,1"))
    assert "ddmm.mmmm" in caplog.text and "times 1e6" in caplog.text


@pytest.mark.parametrize(
    ("titles", "metres"),
    [
        *(
            (f"Easting ({unit}),Northing ({unit})", 1200 / 3937)
            for unit in ("US survey feet", "ftUS", "U.S. ft", "sft")
        ),
        ("x_usft,y_usft", 1200 / 3937),
        ("X [international feet],Y [international feet]", 0.3048),
        ("x in feet,y in feet", 0.3048),
        ("x (ft),y", 0.3048),
        ("x,y,v\nft,ft", 0.3048),
        ("x (in),y (in)", 0.0254),
        ("east_yards,north_yards", 0.9144),
        ("x (kilometres),y (kilometres)", 1000),
    ],
)
def test_a_unit_in_a_title_is_converted(saved, titles, metres):
    assert read_samples(saved(f"{titles},v\n2000,700,1"), "3").positions[0] == pytest.approx(
        [2000 * metres, 700 * metres], rel=1e-9
    )


def test_an_unknown_unit_is_named(saved, caplog):
    read_samples(saved("x (chains),y (chains),v\n200,700,1"))
    assert "'chains'" in caplog.text


@pytest.mark.parametrize(
    ("corner", "span", "decimals", "warns"),
    [
        *(((10, 47), span, 5, True) for span in (0.001, 0.9, 4, 20)),
        ((-120, 30), 40, 4, True),
        ((47, 10), 3, 2, True),
        ((0, 0), 50, 6, False),
        ((-3, -3), 6, 6, False),
        ((20, 20), 20, 2, False),
        ((500, 40), 0.2, 5, False),
    ],
)
def test_degrees_under_x_and_y_draw_a_warning_and_metres_do_not(saved, caplog, corner, span, decimals, warns):
    points = (corner + span * np.random.RandomState(0).rand(30, 2)).round(decimals)
    assert read_samples(saved("X,Y,v\n" + "".join(f"{x},{y},1\n" for x, y in points))).geo is None
    assert ("look like degrees" in caplog.text) == warns


@pytest.mark.parametrize(
    ("crs", "titles", "scale"),
    [
        ("epsg:32617", "x,y", 1),
        (2264, "Easting,Northing", 1),
        (2264, "x (ft),y (ft)", 1),
        (2264, "x (m),y (m)", 1200 / 3937),
        (32119, "x (usft),y (usft)", 3937 / 1200),
        (32617, "Longitude,Latitude", 1),
        (3857, "x,y", 1),
        (4326, "X,Y", 1),
    ],
)
def test_a_named_system_places_readings_and_points_alike(saved, caplog, crs, titles, scale):
    x, y = np.multiply(pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(-80.7, 35.3), scale)
    frame, path = Frame.in_system(crs), saved(f"{titles},v\n{x},{y},1")
    samples = read_samples(path, frame=frame)
    assert degrees_of(samples) == pytest.approx([35.3, -80.7], abs=1e-7)
    assert samples.geo.measures_metres() and not caplog.text
    assert read_points(path, frame.geo, crs=frame.bare_crs) == pytest.approx(samples.positions)


def test_a_system_that_does_not_fit_the_numbers_draws_a_warning(saved, caplog):
    read_samples(saved("x,y,v\n5400000,501000,1"), frame=Frame.in_system(32632))
    assert "outside the region" in caplog.text


@pytest.mark.parametrize("geo", [None, GeoFrame("EPSG:32632"), GeoFrame.at_datum(48.75, 9.01)])
def test_a_swap_is_named(saved, geo):
    with pytest.raises(InputError, match="latitude and longitude are swapped"):
        read_samples(saved("lat,lon,v\n9.01,48.75,1" if geo else "lat,lon,v\n-118.4,33.8,1"), frame=Frame(geo))
