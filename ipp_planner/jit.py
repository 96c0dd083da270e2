"""How the hot loops are compiled with numba, and where the machine code is cached.

numba's own cache looks at one file for each function, so callers keep the old code of a function that has changed in
another, and it fails on import where it cannot write. This one is keyed on all the compiled sources.
"""

from __future__ import annotations

import hashlib
import logging
import os
import pickle
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.extending import register_jitable

log = logging.getLogger(__name__)

PACKAGE = Path(__file__).parent
VERSIONS_KEPT = 6  # of the sources, in one cache folder: several installations may share it
DIGEST_BYTES = 32


def _entry_point(function: Callable[..., Any], **options: Any) -> Any:
    options |= {"nogil": True, "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(**options)(function)
    compiled._cache = _Cache(function)
    return compiled


# Fast arithmetic assumes that no number is infinite, so "impossible" is written as a large finite one.
_FAST: dict[str, Any] = {"fastmath": True, "error_model": "numpy"}

# For functions that Python calls. Geometry keeps to IEEE arithmetic, as safety rests on it.
jit: Callable[[Callable[..., Any]], Any] = partial(_entry_point, **_FAST)
exact_jit: Callable[[Callable[..., Any]], Any] = partial(_entry_point, fastmath=False)
# For functions that only compiled code calls. They need no wrapper for Python, which is slow to compile.
subroutine = register_jitable(no_cfunc_wrapper=True, **_FAST)
exact_subroutine = register_jitable(no_cfunc_wrapper=True, fastmath=False)
# For those that allocate nothing: counting references to their many arrays would take longer than their work.
lean_subroutine = register_jitable(no_cfunc_wrapper=True, _nrt=False, **_FAST)


def compiled_sources() -> list[Path]:
    """This file and those that import it. Compiled code may use only the constants and tuples that they define."""
    marker = f"from {__name__} import".encode()
    return [Path(__file__), *(path for path in sorted(PACKAGE.rglob("*.py")) if marker in path.read_bytes())]


def _version() -> str:
    digest = hashlib.sha256(f"{sys.version} {numba.__version__} {np.__version__}".encode())
    for path in compiled_sources():
        digest.update(path.relative_to(PACKAGE).as_posix().encode() + path.read_bytes())
    return f"compiled-{digest.hexdigest()[:20]}"


VERSION = _version()  # taken on import, so that a later edit cannot file this process's code under the new sources


def _folders() -> Iterator[Path]:
    """All are read, and the first that is writable is written."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "ipp_planner")
    yield PACKAGE / "__pycache__"
    with suppress(RuntimeError):  # no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "ipp_planner")
    with suppress(OSError, AttributeError):
        private = Path(tempfile.gettempdir(), f"ipp_planner-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:  # or another user could plant code there
            yield private


class _Cache(NullCache):
    """One file for each function, signature and processor, so that processes which compile at once cannot clash."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"

    def _file_name(self, signature: Any, codegen: Any) -> str:
        variant = hashlib.sha256(f"{signature} {codegen.magic_tuple()} {os.getenv('NUMBA_BOUNDSCHECK')}".encode())
        return f"{self._name}-{variant.hexdigest()[:16]}"

    def load_overload(self, sig: Any, target_context: Any) -> CompileResult | None:
        rtsys.initialize(target_context)  # all that loading needs: numba's own full set-up takes half a second
        name = self._file_name(sig, target_context.codegen())
        for folder in _folders():
            with suppress(OSError):
                stored = (folder / VERSION / name).read_bytes()
                digest, payload = stored[:DIGEST_BYTES], stored[DIGEST_BYTES:]
                if hashlib.sha256(payload).digest() == digest:  # a power cut can leave half a file
                    return CompileResult._rebuild(target_context, *pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, cres: CompileResult) -> None:
        name, payload = self._file_name(sig, cres.codegen), dumps(cres._reduce())
        if not _store(name, hashlib.sha256(payload).digest() + payload):
            _warn_of_no_cache()


def can_cache() -> bool:
    return _store("writable", b"")


def _store(name: str, content: bytes) -> bool:
    for folder in _folders():
        with suppress(OSError):
            _write(folder / VERSION / name, content)
            return True
    return False


def _write(path: Path, content: bytes) -> None:
    if not path.parent.is_dir():
        path.parent.mkdir(parents=True, exist_ok=True)
        versions = sorted(path.parent.parent.glob("compiled-*"), key=lambda folder: folder.stat().st_mtime)
        for old in versions[:-VERSIONS_KEPT]:
            shutil.rmtree(old, ignore_errors=True)
    partial_file = path.with_name(f"{path.name}.{os.getpid()}.part")
    try:
        partial_file.write_bytes(content)
        partial_file.replace(path)
    finally:
        partial_file.unlink(missing_ok=True)


@cache
def _warn_of_no_cache() -> None:
    log.warning(
        "No folder for the compiled planner is writable, so every start compiles it again. "
        "Set NUMBA_CACHE_DIR to a writable folder."
    )
