import codecs

import pytest

from ipp_planner.errors import InputError, TooLargeError
from ipp_planner.formats.parsing.text import read_text

TEXT = "name: Müller\nunit: µS\n"


def read(tmp_path, data, limit=1000):
    (tmp_path / "file").write_bytes(data)
    return read_text(tmp_path / "file", limit)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_every_encoding_and_line_end_gives_the_same_text(tmp_path, encoding, line_end):
    assert read(tmp_path, TEXT.replace("\n", line_end).encode(encoding)) == TEXT


def test_a_stray_byte_spoils_no_other_letter_and_is_reported(tmp_path, caplog):
    assert read(tmp_path, TEXT.encode() + b"20\xb0") == TEXT + "20°"
    assert "line 3 is not UTF-8" in caplog.text


def test_zeros_left_by_a_power_cut_are_dropped(tmp_path):
    assert read(tmp_path, TEXT.encode() + bytes(300)) == TEXT


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (codecs.BOM_UTF8 + b" \n", "empty"),
        (b"\x89PNG\0\0\0\rIHDR", "not a text"),
        (b"\xff\xfea", "damaged"),
    ],
)
def test_what_is_not_text_is_refused(tmp_path, data, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, data)


def test_a_file_past_the_limit_is_refused(tmp_path):
    assert read(tmp_path, b"a" * 10, limit=10) == "a" * 10
    with pytest.raises(TooLargeError):
        read(tmp_path, b"a" * 11, limit=10)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match="absent: there is no such file"):
        read_text(tmp_path / "absent", 10)
    with pytest.raises(InputError, match="Is a directory"):
        read_text(tmp_path, 10)
