import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shared_data import SHARED, needs_shared

from ipp_planner.errors import InputError, IppError, TooLargeError
from ipp_planner.formats.samples.samples import read_points, read_samples
from ipp_planner.world.geo import GeoFrame

ROWS = [[1200.5, -3.25, 0.001], [14, 5, -1234.5]]
SAME_TABLE = {
    "plain": "x,y,depth\n1200.5,-3.25,1e-3\n14,5,-1234.5",
    "case and padding": " X , Y , DEPTH \n1200.5 , -3.25, .001\n14,5,-1234.5\n",
    "decimal commas": "x;y;depth\n1200,5;-3,25;0,001\n14;5;-1234,5",
    "quoted decimal commas": 'x,y,depth\n"1200,5","-3,25","0,001"\n14,5,"-1234,5"',
    "thousands points": "sep=;\nx;y;depth\n1.200,5;-3,25;1,0E-3\n14;5;-1.234,5",
    "thousands commas": 'x,y,depth\n"1,200.5",-3.25,0.001\n14,5,"-1,234.5"',
    "typography": "x\ty\tdepth\n1\u202f200.5\t\u22123.25\t0.001\n14\t5\t(1234.5)",
    "spaces": "# x y depth\n 1200.5  -3.25 0.001\n14 5 -1234.5",
    "bars": "x|y|depth\n1200.5|-3.25|0.001\n14|5|-1234.5",
    "title": "Survey of x, y, and depth\nlat,35.2,lon,-80.1\n\nx,y,depth\n1200.5,-3.25,0.001\n14,5,-1234.5",
    "empty rows and columns": ",,,\n,x,y,depth,\n,1200.5,-3.25,0.001,\n,,,\n\n,14,5,-1234.5,\n,,,",
    "northing first": "Depth (m),Northing (m),Easting [m]\n0.001,-3.25,1200.5\n-1234.5,5,14",
    "other units": "x_km,y (cm),depth\n1.2005,-325,0.001\n0.014,500,-1234.5",
    "ros names": "accel_x,accel_y,pose.position.x,pose.position.y,depth\n0,0,1200.5,-3.25,0.001\n0,0,14,5,-1234.5",
    "notes": 'x,y,note,depth\n1200.5,-3.25,"wet,\nsoft",0.001\n14,5,6" down,-1234.5',
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"
    return lambda text: (path.write_text(text, encoding="utf-8"), path)[1]


@pytest.mark.parametrize("form", SAME_TABLE)
def test_a_table_reads_the_same_however_it_was_saved(saved, form):
    samples = read_samples(saved(SAME_TABLE[form]), "depth")
    assert np.column_stack([samples.positions, samples.values]) == pytest.approx(np.array(ROWS))
    assert (samples.skipped, samples.geo) == (0, None)


@pytest.mark.parametrize(
    "text",
    [
        "lat,lon,v\n35.3,-80.7,1",
        "GPS.Lng,GPS.Lat,v\n-807000000,353000000,1",
        "gpsLatitude;gpsLongitude;v\n35,300;-80,700;1",
        "Latitude,Longitude,v\n35.3 N,80.7 W,1",
        "lat;long;v\n35°18'00.0\"N;80°42\u203200\u2033W;1",
        "lat,lon,v\n35.3,279.3,1",
        "x (deg),y (deg),v\n-80.7,35.3,1",
    ],
)
def test_degrees_become_metres_in_their_utm_zone(saved, text):
    samples = read_samples(saved(text))
    assert samples.geo == GeoFrame("EPSG:32617")
    assert samples.positions[0] == pytest.approx(pyproj.Proj("EPSG:32617")(-80.7, 35.3), abs=1e-6, rel=0)


def test_columns_can_be_named_and_swapped_degrees_are_put_right(saved):
    assert read_samples(saved("a,b,v\n1,2,3"), "v", "b", "a").positions.tolist() == [[2, 1]]
    path = saved("lat,lon,v\n35.3,-80.7,1")
    assert np.array_equal(read_samples(path, "v", "lat", "lon").positions, read_samples(path).positions)


def test_x_and_y_are_metres_even_if_they_look_like_degrees(saved, caplog):
    assert read_samples(saved("x,y,v\n-80.7,35.3,1\n-80.701,35.3,2")).geo is None
    assert "call them lon and lat" in caplog.text


def test_a_runs_own_table_keeps_its_metres_and_its_frame(saved):
    x, y = pyproj.Proj("EPSG:32617")(-80.7, 35.3)
    samples = read_samples(saved(f"x,y,sensor,value,lat,lon\n{x},{y},drill,1,35.3,-80.7"))
    assert (samples.positions.tolist(), samples.geo.crs, samples.sensors) == ([[x, y]], "EPSG:32617", ["drill"])
    assert read_samples(saved("x,y,value,lat,lon\n3,4,1,35.3,-80.7")).geo is None


def test_components_of_a_vector_are_not_taken_for_a_place_silently(saved, caplog):
    rows = "\n35.3,-80.7,0.1,0.2,1\n35.31,-80.7,0.3,0.9,2"
    assert read_samples(saved("lat,lon,east,north,v" + rows), "v").geo is not None
    assert not caplog.text
    assert read_samples(saved("lat,lon,x,y,v" + rows), "v").geo is None
    assert "disagree with the latitude" in caplog.text


def test_words_in_a_row_do_not_make_it_a_header(saved):
    assert read_samples(saved("x,y,slope,wind,v\n1,2,north,east,3")).values.tolist() == [3]


def test_a_far_row_is_kept_on_request(saved):
    path = saved("x,y,v\n" + "".join(f"{500_000 + n},4000000,1\n" for n in range(30)) + "0,0,1")
    assert (read_samples(path).skipped, read_samples(path, strays=True).skipped) == (1, 0)


def test_bad_rows_are_skipped_counted_and_reported(saved, caplog):
    good = [f"35.3{n:02},-80.7,{n}" for n in range(40)]
    bad = ["35.3,-80.7,", "35.3,-80.7,NA", "35.3,-80.7,inf", "35.3,-80.7,<0.2", "35.3,-80.7,-9999", ",,1", "0,0,1"]
    bad += ["95,-80.7,1", "3.53,9.0,1", "35.3,-80.7,1,5", "35.3"]
    samples = read_samples(saved("\n".join(["lat,lon,v", *good, "", *bad])))
    assert (samples.values.tolist(), samples.skipped) == (list(range(40)), len(bad))
    assert "skipped 11 of 51 rows" in caplog.text
    assert "line 43" in caplog.text


def test_a_closing_row_of_totals_is_no_reading(saved):
    assert read_samples(saved("site,x,y,v\na,1,2,3\nb,2,3,4\nTotal,3,5,7")).values.tolist() == [3, 4]


def test_a_log_may_begin_with_a_long_wait_for_a_fix(saved):
    assert read_samples(saved("t,lat,lon,v\n" + "1,,,\n" * 500 + "2,35.3,-80.7,1.5"), "v").skipped == 500


def test_one_plain_cell_settles_the_decimal_mark_of_its_column_and_table(saved):
    assert read_samples(saved("x;y;v\n1;1;1,234\n2;2;1,5")).values.tolist() == [1.234, 1.5]
    assert read_samples(saved("x;y;v\n1,5;1;1,234\n2;2;7")).values.tolist() == [1.234, 7]
    assert read_samples(saved('x,y,v\n1.5,1,"1,234"\n2,2,7')).values.tolist() == [1234, 7]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('x,y,v\n1,2,"1,234"', "line 2: in '1,234' under v, the ',' may mark decimals or thousands"),
        ("x;y;v\n181.072;333.611;1,5", "'181.072' under x"),
        ("x;y;v\n181.072;333.611;15", "'181.072' under x"),
        ("x,y,v\n1,5,2,5,3,5\n1,2,3,4,5,6", "line 2 has 6 cells, but the header has 3"),
        ('x,y,v,note\n1,2,3,"open\n4,5,6,a\n7,8,9,b', "line 2 opens a quote"),
        ("1,2,3\n4,5,6", "no header"),
        ("x,y,v", "no rows"),
        ("a,b,v\n1,2,3", "columns are: a, b, v.*--x and --y"),
        ("gps1_lat,gps1_lon,gps2_lat,gps2_lon,v\n1,2,3,4,5", "one clear pair"),
        ("x,y,v,v\n1,2,3,4", "2 columns called 'v'"),
        ("x,y,vv\n1,2,3", "Did you mean vv"),
        ("x,y,v\n1,2,3 m", "'3 m'.*no units"),
        ("lat,lon,v\n-118.4,33.8,1", "swapped"),
        ("lat,lon,v\n3906760,524458,1", "not on Earth"),
    ],
)
def test_what_is_ambiguous_is_refused_by_cause(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_samples(saved(text), "v")


def test_the_value_column_is_not_guessed_among_several(saved):
    with pytest.raises(InputError, match="zinc, lead"):
        read_samples(saved("x,y,site,zinc,lead\n1,2,a,3,4"))


@pytest.mark.parametrize(
    "text", ["x,y,v\n" + "1," * 60_000, "x,y,v" + "\n" * 3_000_001 + "1,2,3"], ids=["wide", "long"]
)
def test_a_table_past_the_limits_is_refused(saved, text):
    with pytest.raises(TooLargeError):
        read_samples(saved(text))


@given(rows=st.lists(st.lists(st.sampled_from([*'1,;" \t#x-.', "1e999", "2,500", "nan"]), max_size=12), max_size=5))
@pytest.mark.parametrize("header", ["x,y,v", "lat;lon;v", "x y v"])
def test_any_text_gives_finite_samples_or_a_named_error(saved, header, rows):
    try:
        samples = read_samples(saved("\n".join([header, *map("".join, rows)])), "v")
    except IppError as error:
        assert "table.csv" in str(error)
    else:
        assert np.isfinite(samples.positions).all() and np.isfinite(samples.values).all()


def test_points_keep_their_order_and_none_is_skipped(saved):
    assert read_points(saved("y,x\n1,2\n1,2\n9e6,0"), None, "e", "n").tolist() == [[2, 1], [2, 1], [0, 9e6]]
    with pytest.raises(InputError, match="line 3"):
        read_points(saved("x,y\n1,2\n3,\n5,6"), None)
    with pytest.raises(InputError, match="is geographic"):
        read_points(saved("lat,lon\n35.3,-80.7"), None)


@needs_shared
@pytest.mark.parametrize(
    ("name", "value", "count", "skipped", "first", "crs"),
    [
        ("meuse/meuse.csv", "om", 153, 2, 13.6, None),
        ("sic97/sic97_full.csv", "rainfall", 467, 0, 184, None),
        ("walker_lake/walker_exhaustive.csv", "V", 78_000, 0, 75.38, None),
        ("gartner_corn/gartner.corn.txt", "mass", 4949, 0, 16.54, "EPSG:32615"),
        ("uncc_lake_depth/lake_gt.csv", "DPTH.Depth", 12_573, 746, 0.918, "EPSG:32617"),
    ],
)
def test_real_tables_read_as_they_are(name, value, count, skipped, first, crs):
    samples = read_samples(SHARED / "data/fields" / name, value)
    assert (len(samples.values), samples.skipped, samples.geo and samples.geo.crs) == (count, skipped, crs)
    assert samples.values[0] == pytest.approx(first)


def test_rows_in_a_second_unit_are_converted_or_left_out(saved, caplog):
    path = saved("x,y,Value,Unit\n0,0,50,cpm\n1,0,0.2,usv\n2,0,60,CPM\n3,0,70,cpm")
    assert [(each.values.tolist(), each.unit) for each in (read_samples(path), read_samples(path, unit="uSv"))] == [
        ([50, 60, 70], "cpm"),
        ([0.2], "usv"),
    ]
    assert "mixes units, cpm and usv. Rows in usv (1) are left out" in caplog.text
    path = saved("x,y,temp,temp_unit,depth,depth_unit\n0,0,9,C,2,m\n1,0,50,F,10,ft\n2,0,9,C,3,m")
    assert read_samples(path, "depth").values == pytest.approx([2, 3.048, 3])


def test_a_time_or_an_id_is_not_the_value(saved):
    assert read_samples(saved("id,time,x,y,depth\n1,5,0,0,2.5")).name == "depth"
