"""A table of names for an extension point: what is built in, registered at run time, or offered by other packages."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from importlib.metadata import EntryPoint, entry_points
from typing import Any, TypeVar

from ipp_planner.errors import InputError

log = logging.getLogger(__name__)

Item = TypeVar("Item")


class Registry(Mapping[str, Item]):
    """Other packages add to it by entry points in the group `ipp_planner.KINDs`, which are imported on first use.

    `adopt(name, offered)` checks what comes from outside, and turns it into an item.
    """

    def __init__(self, kind: str, built_in: Mapping[str, Item], adopt: Callable[[str, Any], Item]) -> None:
        self._kind, self._adopt = kind, adopt
        self._items = dict(built_in)
        self.built_in = tuple(built_in)

    def register(self, name: str, offered: object) -> None:
        """Mission files ignore case, so the name is kept in lower case."""
        if not isinstance(name, str) or not name.strip() or self._is_built_in(name):
            raise InputError(
                f"{name!r} cannot name a new {self._kind}. Give a text that is none of: {', '.join(self.built_in)}.",
                name=name,
            )
        self._items[name.lower()] = self._adopt(name, offered)

    def __getitem__(self, name: str) -> Item:
        if name in self._items:
            return self._items[name]
        if not isinstance(name, str):
            raise KeyError(name)
        if name.lower() not in self._items:
            point = self._entry_points[name.lower()]
            try:
                offered = point.load()
            except Exception as error:
                raise InputError(
                    f"The {self._kind} {name} cannot be loaded from {point.value} ({error!r}). "
                    "Reinstall the package that offers it.",
                    name=name,
                ) from error
            self.register(name, offered)
        return self._items[name.lower()]

    def __contains__(self, name: object) -> bool:
        if not isinstance(name, str):
            return False
        return name in self._items or name.lower() in self._items or name.lower() in self._entry_points

    def __iter__(self) -> Iterator[str]:
        return iter({**self._items, **self._entry_points})

    def __len__(self) -> int:
        return len(list(iter(self)))

    def _is_built_in(self, name: str) -> bool:
        return name.lower() in map(str.lower, self.built_in)

    @cached_property
    def _entry_points(self) -> dict[str, EntryPoint]:
        found = {}
        for point in entry_points(group=f"ipp_planner.{self._kind}s"):
            if self._is_built_in(point.name):
                log.warning("%s is ignored: the %s %s is built in.", point.value, self._kind, point.name)
            else:
                found[point.name.lower()] = point
        return found
