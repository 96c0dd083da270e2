import csv

import numpy as np
import pytest
import yaml
from PIL import Image
from shared_data import SHARED, needs_shared

from ipp_planner.errors import InputError, TooLargeError
from ipp_planner.formats.maps.map_server import read_map

GREYS = np.array([[0, 128, 205], [254, 255, 40]], np.uint8)
TRINARY = [[0, 0, 100], [100, -1, -1]]


def saved_map(folder, picture=None, **changes):
    keys = {"image": "map.png", "resolution": 0.5, "origin": [1, 2, 0], "negate": 0}
    keys |= {"occupied_thresh": 0.65, "free_thresh": 0.196} | changes
    (picture or Image.fromarray(GREYS)).save(folder / "map.png")
    (folder / "map.yaml").write_text(yaml.safe_dump({key: value for key, value in keys.items() if value is not None}))
    return folder / "map.yaml"


@needs_shared
def test_real_maps_give_an_independent_readers_counts():
    rows = list(csv.DictReader((SHARED / "data/maps/EXPECTED.tsv").read_text().splitlines(), delimiter="\t"))
    assert len(rows) >= 13
    for row in rows:
        grid = read_map(SHARED / "data/maps" / row["yaml"])
        found = [*grid.cells.shape, *(np.count_nonzero(grid.cells == level) for level in (0, 100, -1))]
        assert found == [int(row[key]) for key in ("height", "width", "free", "occupied", "unknown")], row["map"]
        assert row["start_x"] == "NA" or grid.at([float(row["start_x"]), float(row["start_y"])]) == 0


@pytest.mark.parametrize(
    ("changes", "cells"),
    [
        ({}, TRINARY),
        ({"negate": True}, [[100, 100, 0], [0, -1, 100]]),
        ({"mode": "Scale", "free_thresh": 0, "occupied_thresh": 1}, [[0, 0, 84], [100, 50, 20]]),
        ({"mode": "raw"}, [[-1, -1, 40], [0, -1, -1]]),
    ],
)
def test_modes_follow_nav2_with_the_bottom_row_first(tmp_path, changes, cells):
    assert read_map(saved_map(tmp_path, **changes)).cells.tolist() == cells


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "LA", "P", "16 bits"])
def test_every_kind_of_pixel_gives_the_same_grid(tmp_path, mode):
    deep = Image.fromarray(GREYS.astype(np.uint16) * 257)
    picture = deep if mode == "16 bits" else Image.fromarray(GREYS).convert(mode)
    assert read_map(saved_map(tmp_path, picture)).cells.tolist() == TRINARY


def test_any_transparency_is_unknown(tmp_path):
    picture = Image.new("RGBA", (2, 1), "white")
    picture.putpixel((1, 0), (255, 255, 255, 254))
    assert read_map(saved_map(tmp_path, picture)).cells.tolist() == [[0, -1]]


@pytest.mark.parametrize("image", ["/home/someone/maps/map.png", "C:\\maps\\map.png"])
def test_an_image_path_from_another_computer_falls_back_with_a_warning(tmp_path, caplog, image):
    assert read_map(saved_map(tmp_path, image=image)).cells.tolist() == TRINARY
    assert image in caplog.text


def test_unknown_grey_that_counts_as_free_is_warned_of(tmp_path, caplog):
    read_map(saved_map(tmp_path))
    assert not caplog.text
    assert read_map(saved_map(tmp_path, free_thresh=0.25)).cells[1, 2] == 0
    assert "free_thresh: 0.196" in caplog.text


@pytest.mark.parametrize(
    "change",
    [
        {"resolution": None},
        {"resolution": 0},
        {"resolution": "0,05"},
        {"origin": [1, 2]},
        {"origin": [1, float("nan"), 0]},
        {"negate": 2},
        {"mode": "binary"},
        {"free_thresh": 0.9},
        {"occupied_thresh": 65},
        {"image": "other.png"},
    ],
    ids=str,
)
def test_a_bad_key_is_named(tmp_path, change):
    with pytest.raises(InputError, match=f"map.yaml: {next(iter(change))}"):
        read_map(saved_map(tmp_path, **change))


@pytest.mark.parametrize(
    ("data", "error"),
    [
        (b"", InputError),
        (b"P5 10 10 255\nshort", InputError),
        (b"P5 ten 10 255\n", InputError),
        (b"P5 13000 13000 255\n", TooLargeError),
        (b"P5 99999 99999 255\n", TooLargeError),
    ],
)
def test_a_damaged_or_huge_image_is_refused(tmp_path, data, error):
    (tmp_path / "map.pgm").write_bytes(data)
    with pytest.raises(error, match=r"map\.pgm"):
        read_map(saved_map(tmp_path, image="map.pgm"))
