import ast
import os
import shutil
import subprocess
import sys

import pytest

from ipp_planner import jit

CALLER = """from ipp_planner.callee import inner
from ipp_planner.jit import jit

@jit
def outer(x):
    return inner(x)
"""
CALLEE = """from ipp_planner.jit import subroutine

@subroutine
def inner(x):
    return x + {}
"""
SCRIPT = "from ipp_planner.caller import outer; print(outer(1), sum(outer.stats.cache_hits.values()))"


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "site" / "ipp_planner"
    folder.mkdir(parents=True)
    shutil.copy(jit.__file__, folder)
    for name, text in {"__init__": "", "caller": CALLER, "callee": CALLEE.format(1)}.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def run(package, before="", **environment):
    environment = {"PATH": os.defpath, "PYTHONPATH": package.parent, "TMPDIR": package.parents[1], **environment}
    command = [sys.executable, "-B", "-P", "-c", before + SCRIPT]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)


def test_a_caller_is_cached_until_its_callee_changes_or_its_file_is_cut_short(package):
    assert run(package).stdout == "2 0\n"
    assert run(package).stdout == "2 1\n"
    (stored,) = package.glob("__pycache__/compiled-*/*outer*")
    stored.write_bytes(stored.read_bytes()[:500])
    assert run(package).stdout == "2 0\n"
    (package / "callee.py").write_text(CALLEE.format(5))
    assert run(package).stdout == "6 0\n"


def test_it_runs_where_nothing_is_writable_and_says_what_to_set(package):
    blocked = package / "__pycache__"
    blocked.touch()  # nothing can be made under a file, even by root
    assert run(package, HOME=blocked).stdout == "2 0\n"
    assert list(package.parents[1].glob("ipp_planner-*/compiled-*/*outer*"))
    done = run(package, f"import tempfile; tempfile.tempdir = {str(blocked)!r}; ", HOME=blocked)
    assert done.stdout == "2 0\n"
    assert "NUMBA_CACHE_DIR" in done.stderr


def test_compiled_code_uses_nothing_that_the_cache_key_leaves_out():
    paths = jit.compiled_sources()[1:]
    modules = {".".join(path.relative_to(jit.PACKAGE.parent).with_suffix("").parts): path for path in paths}
    checked = 0
    for path in paths:
        tree = ast.parse(path.read_text())
        imports = [node for node in tree.body if isinstance(node, ast.ImportFrom) and "ipp_planner" in node.module]
        unkeyed = {
            alias.asname or alias.name
            for node in imports
            if node.module not in (*modules, "ipp_planner.jit", "ipp_planner.arrays")
            for alias in node.names
        }
        for function in (node for node in tree.body if isinstance(node, ast.FunctionDef)):
            if any(hasattr(jit, getattr(decorator, "id", "")) for decorator in function.decorator_list):
                assert not unkeyed & {node.id for node in ast.walk(function) if isinstance(node, ast.Name)}
                checked += 1
    assert checked > 50
    others = set(jit.PACKAGE.rglob("*.py")) - set(jit.compiled_sources())
    assert not [path for path in others if "njit" in path.read_text()]
