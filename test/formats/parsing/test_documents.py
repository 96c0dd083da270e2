import json

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from ipp_planner.errors import InputError, IppError, TooLargeError
from ipp_planner.formats.parsing.documents import read_json, read_yaml

WORDS = st.text("abc [{\\\"'", max_size=5)
DOCUMENTS = st.recursive(
    st.none() | st.booleans() | st.integers(-(10**9), 10**9) | st.floats(allow_nan=False, allow_infinity=False) | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("documents") / "document"
    return lambda text: (path.write_text(text), path)[1]


@given(document=DOCUMENTS)
def test_what_the_libraries_write_is_read_back(saved, document):
    assert read_yaml(saved(yaml.safe_dump(document))) == document
    assert read_json(saved(json.dumps(document))) == document


def test_scalars_mean_what_they_seem_to(saved):
    text = "[1e-3, 1E3, .5, 010, no, 1:30, 2024-01-02, '7', True, ~, {1: x, null: y}]"
    expected = [0.001, 1000.0, 0.5, 10, "no", "1:30", "2024-01-02", "7", True, None, {"1": "x", "null": "y"}]
    assert read_yaml(saved(text)) == expected


def test_merged_keys_yield_to_own_ones_in_any_order(saved):
    document = read_yaml(saved("a: &a {x: 1, y: 2}\nb: {y: 3, <<: *a}\nc: {<<: *a, y: 3}"))
    assert document["b"] == document["c"] == {"x": 1, "y": 3}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: 1\nb: 2\na: 3", "line 3: the key 'a' is given twice"),
        ("a:\n\tb: 1", "line 2 .* not tabs"),
        ("a: [1, 2\nb: 3", "line 2 is not valid YAML"),
        ("a: 1\n---\nb: 2", "several YAML documents"),
        ("a: &a [*a]", "refers to nothing"),
        ("a: !!python/tuple [1, 2]", "tag .* is not supported"),
        ("[1, 2]: 3", "plain name"),
        ("a: \x07", "control characters"),
    ],
)
def test_faulty_yaml_is_refused_by_cause(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_yaml(saved(text))


@pytest.mark.parametrize(
    ("text", "cause"),
    [('{"a": 1, "a": 2}', "'a' is given twice"), ('{\n"a": [1,,]}', "line 2"), ("9" * 5000, "digits")],
    ids=["repeat", "comma", "digits"],
)
def test_faulty_json_is_refused_by_cause(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_json(saved(text))


@pytest.mark.parametrize("read", [read_yaml, read_json])
def test_nesting_is_limited(saved, read):
    assert read(saved("[" * 64 + "]" * 64))
    with pytest.raises(TooLargeError, match="64 deep"):
        read(saved("[" * 65 + "]" * 65))
    with pytest.raises(IppError, match=r"64 deep|nesting depth"):  # newer parsers have a limit of their own
        read(saved("[" * 200_000 + "]" * 200_000))


def test_aliases_count_as_what_they_stand_for(saved):
    lines = ["a0: &a0 [1, 1]", *(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]" for n in range(1, 40))]
    with pytest.raises(TooLargeError, match="aliases"):
        read_yaml(saved("\n".join(lines)))
