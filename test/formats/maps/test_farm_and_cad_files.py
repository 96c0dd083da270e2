import logger_files
import pytest
from gis_files import zipped

from ipp_planner.errors import InputError
from ipp_planner.formats.maps.area import read_shape
from ipp_planner.formats.maps.crs import Frame


def test_an_isoxml_field_loses_its_holes_and_obstacles_wherever_it_is_kept(tmp_path):
    (whole := tmp_path / "whole.xml").write_text(logger_files.isoxml())
    (main := tmp_path / "TASKDATA.XML").write_text(logger_files.isoxml('<XFR A="PFD00001" B="1"/>'))
    with pytest.raises(InputError, match=r"PFD00001\.XML, which is not beside it"):
        read_shape(main, Frame())
    (fields := tmp_path / "pfd00001.xml").write_text(f"<XFC>{logger_files.isoxml_field()}</XFC>")
    for path in (whole, main, fields, zipped(tmp_path / "task.zip", [main, fields], "TASKDATA/")):
        assert read_shape(path, Frame()).area == pytest.approx(6000 - 1200 - 100, abs=1)
    assert read_shape(whole, Frame(), keep_out=True).area == pytest.approx(200, abs=1)


def test_a_mistyped_point_of_isoxml_is_named(tmp_path):
    (tmp_path / "TASKDATA.XML").write_text(logger_files.isoxml().replace('C="48.', 'C="48,', 1))
    with pytest.raises(InputError, match="point 1 of 'North'"):
        read_shape(tmp_path / "TASKDATA.XML", Frame())


@pytest.mark.parametrize(("scale", "units", "said"), [(1, 6, ""), (1000, 4, "converted"), (1, 4, "used as they are")])
def test_a_drawing_has_its_loose_lines_joined_and_its_paper_space_ignored(tmp_path, caplog, scale, units, said):
    (tmp_path / "site.dxf").write_text(logger_files.dxf(scale, units))
    shape = read_shape(tmp_path / "site.dxf", Frame())
    assert (shape.area, shape.bounds) == (4800, (0, 0, 100, 60)) and said in caplog.text


def test_half_a_drawing_is_refused(tmp_path):
    (tmp_path / "site.dxf").write_text(logger_files.dxf().partition("POND")[0])
    with pytest.raises(InputError, match="cut short"):
        read_shape(tmp_path / "site.dxf", Frame())
