"""The one place that parses YAML, JSON and XML within limits; the first two into dicts with text keys and lists."""

from __future__ import annotations

import io
import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import yaml

from ipp_planner.errors import InputError, TooLargeError
from ipp_planner.formats.parsing.text import MEGABYTE, read_text

MAX_YAML_BYTES = 8 * MEGABYTE
MAX_YAML_VALUES = 1_000_000
MAX_JSON_BYTES = 200 * MEGABYTE
MAX_DEPTH = 64

_CONSTANTS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,40}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_JSON_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)


def read_yaml(path: Path) -> Any:
    """Scalars follow YAML 1.2: `1e-3` is a number, `010` is ten, and `no` and `1:30` are text."""
    text = read_text(path, MAX_YAML_BYTES).replace("\xa0", " ")
    try:
        return _YamlBuilder(path, yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        tabbed = "\t" in "".join(text.split("\n")[line : line + 1])
        fix = "Use spaces, not tabs." if tabbed else "Check the indentation, colons, quotes and brackets up to there."
        raise InputError(f"{path}: line {line + 1} is not valid YAML ({error.problem}). {fix}", path=path) from None
    except yaml.YAMLError:
        raise InputError(f"{path}: holds control characters. Save it as plain text in UTF-8.", path=path) from None


def read_json(path: Path) -> Any:
    return parse_json(read_text(path, MAX_JSON_BYTES), path)


def parse_json(text: str, path: Path) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for key, value in pairs:
            if key in mapping:
                raise InputError(f"{path}: the key {key!r} is given twice. Remove one.", path=path, key=key)
            mapping[key] = value
        return mapping

    codes = np.frombuffer(re.sub(r"[^][{}]+", "", _JSON_STRING.sub("", text)).encode(), np.uint8)
    opening = (codes == ord("[")) | (codes == ord("{"))
    if np.cumsum(opening.astype(np.int8) * 2 - 1, dtype=np.int32).max(initial=0) > MAX_DEPTH:
        raise too_deep(path)
    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}: line {error.lineno}, column {error.colno} is not valid JSON ({error.msg}). "
            "Check the commas, quotes and brackets there; JSON has no comments.",
            path=path,
        ) from None
    except ValueError:
        raise InputError(f"{path}: holds a number with thousands of digits. Shorten it.", path=path) from None


def parse_xml(text: str, path: Path) -> ElementTree.Element:
    if "<!ENTITY" in text:
        raise InputError(f"{path}: defines XML entities, which such files do not use. Remove its DOCTYPE.", path=path)
    depth = 0
    try:
        for event, element in ElementTree.iterparse(io.StringIO(text.lstrip()), ("start", "end")):
            depth += 1 if event == "start" else -1
            last = element
            if depth > MAX_DEPTH:
                raise too_deep(path)
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{path}: is not valid XML ({error}). Export it again.", path=path) from None
    return last


def too_deep(path: Path) -> TooLargeError:
    return TooLargeError(f"{path}: is nested more than {MAX_DEPTH} deep. Check that it is the right file.", path=path)


class _YamlBuilder:
    """Builds values from the parser's events, so that limits hold before anything large exists."""

    def __init__(self, path: Path, events: Iterable[Any]) -> None:
        self._path = path
        self._events = iter(events)
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._count = 0

    def document(self) -> Any:
        starts = (event for event in self._events if isinstance(event, yaml.DocumentStartEvent))
        documents = [value for _ in starts if (value := self._value(next(self._events), 1)) is not None]
        if len(documents) > 1:
            raise InputError(f"{self._path}: holds several YAML documents. Remove the `---` between them.")
        return documents[0] if documents else None

    def _value(self, event: Any, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise too_deep(self._path)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, f"*{event.anchor} refers to nothing. Define &{event.anchor} above it.")
            value, size = self._anchors[event.anchor]
            self._grow(size)
            return value
        if event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|bool|null|seq|map)", event.tag):
            raise self._error(event, f"the tag {event.tag} is not supported. Write a plain value.")
        before = self._count
        self._grow(1)
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style or (event.tag or "").endswith("str") else _scalar(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._members()]
        else:
            value = self._mapping(depth)
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - before
        return value

    def _members(self) -> Iterable[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, depth: int) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        for key in self._members():
            if not isinstance(key, yaml.ScalarEvent):
                raise self._error(key, "a key must be a plain name. Check the colons and brackets there.")
            if key.value in mapping:
                raise self._error(key, f"the key {key.value!r} is given twice. Remove or rename one.")
            value = self._value(next(self._events), depth + 1)
            parents = value if isinstance(value, list) else [value]
            if key.value == "<<" and all(isinstance(parent, dict) for parent in parents):
                inherited = {name: item for parent in reversed(parents) for name, item in parent.items()} | inherited
            else:
                mapping[key.value] = value
        return inherited | mapping

    def _grow(self, values: int) -> None:
        self._count += values
        if self._count > MAX_YAML_VALUES:
            raise TooLargeError(
                f"{self._path}: holds more than {MAX_YAML_VALUES:,} values, with its aliases spelled out. "
                "Move long lists of points into files of their own.",
                path=self._path,
            )

    def _error(self, event: Any, message: str) -> InputError:
        return InputError(f"{self._path}: line {event.start_mark.line + 1}: {message}", path=self._path)


def _scalar(text: str) -> Any:
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    return _CONSTANTS.get(text.lower(), text)
