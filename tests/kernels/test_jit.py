"""The cache of compiled code and the guards on numba's private names, in a package of one small kernel."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from cjkseg_beam.kernels import jit, kernel_cache, numba_internals
from cjkseg_beam.kernels.pinned import Pinned, call, link, unpin
from cjkseg_beam.kernels.portable_ir import is_portable

PACKAGE = Path(jit.__file__).parents[1]
CALLER = """from cjkseg_beam.constants import STEP
from cjkseg_beam.kernels.jit import kernel

@kernel
def advance(value):
    return value + STEP
"""
RUN = "from cjkseg_beam.caller import advance; print(advance({}), len(advance.stats.cache_hits))"
# Adds to the saved kernel's IR what LLVM makes for Arm's SVE. Generating code for that elsewhere aborts.
ADD_SCALABLE_VECTORS = """
import pathlib, pickle
from llvmlite import binding as llvm
(file,) = pathlib.Path().rglob("*.kernel")
(name, form, (machine_code, bitcode)), *rest = pickle.loads(file.read_bytes())
module = llvm.parse_assembly(str(llvm.parse_bitcode(bitcode)) + '''
define void @scalable(<vscale x 4 x i32>* %p) {
    %v = load <vscale x 4 x i32>, <vscale x 4 x i32>* %p
    %sum = add <vscale x 4 x i32> %v, %v
    store <vscale x 4 x i32> %sum, <vscale x 4 x i32>* %p
    ret void
}''')
file.write_bytes(pickle.dumps(((name, form, (machine_code, module.as_bitcode())), *rest)))
"""


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "cjkseg_beam"
    shutil.copytree(PACKAGE / "kernels", folder / "kernels", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(PACKAGE / "guards.py", folder)
    for name, source in {"__init__": "", "constants": "STEP = 1", "caller": CALLER}.items():
        (folder / f"{name}.py").write_text(source)
    return folder


def run(package, *values, first="", **settings):
    """Call the kernel in a process for each value. Each gives its result, and 1 if it was cached."""
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    options = {"cwd": package.parent, "env": environment | settings, "text": True}
    options |= {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    commands = [[sys.executable, "-Bc", first + RUN.format(value)] for value in values]
    return [worker.communicate()[0].strip() for worker in [subprocess.Popen(c, **options) for c in commands]]


def test_workers_start_cold_together_and_an_edit_elsewhere_is_noticed(package):
    assert run(package, 1, 1.5) == ["2 0", "2.5 0"]
    assert run(package, 1, 1.5) == ["2 1", "2.5 1"]
    (package / "constants.py").write_text("STEP = 2")
    assert run(package, 1) == ["3 0"]


def test_an_edit_to_a_package_is_noticed(package):
    (package / "constants.py").unlink()
    (package / "constants").mkdir()
    for step in 1, 2:
        (package / "constants" / "__init__.py").write_text(f"STEP = {step}")
        assert run(package, 1) == [f"{1 + step} 0"]


@pytest.mark.parametrize(
    ("statement", "modules"),
    [
        ("from cjkseg_beam.storage import is_local", {"storage", "storage.drivers"}),
        ("from cjkseg_beam import storage", {"storage", "storage.drivers"}),
        ("from cjkseg_beam.storage import *", {"storage", "storage.drivers"}),
        ("import cjkseg_beam.storage as stores", {"storage", "storage.drivers"}),
        ("from cjkseg_beam.storage import (\n    drivers as known,  # Not the rest.\n)", {"storage.drivers"}),
    ],
)
def test_a_package_counts_only_if_names_are_taken_from_it(package, monkeypatch, statement, modules):
    (package / "storage").mkdir()
    (package / "storage" / "__init__.py").write_text("from cjkseg_beam.storage.drivers import is_local")
    (package / "storage" / "drivers.py").write_text("is_local = True")
    (package / "caller.py").write_text(statement)
    monkeypatch.setattr(kernel_cache, "_PACKAGE", package)
    for name in "_path", "_source", "_imports":
        monkeypatch.setattr(kernel_cache, name, getattr(kernel_cache, name).__wrapped__)
    _, *imported = kernel_cache.compiled_in("cjkseg_beam.caller")
    assert {name.removeprefix("cjkseg_beam.") for name in imported} == modules


def test_an_install_that_cannot_be_written_to(package, tmp_path):
    blocked = package / "__pycache__"
    blocked.write_text("")  # Stops root too, as permissions would not.
    assert run(package, 1, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == ["2 0"]
    home = {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    assert run(package, 1, **home) + run(package, 1, **home) == ["2 0", "2 1"]


def test_precompiled_code_serves_another_folder_and_processor_unless_it_is_damaged(package, tmp_path):
    assert run(package, 1, NUMBA_CPU_NAME="generic") == ["2 0"]
    (package / "__pycache__" / "kernels").rename(package / "precompiled")
    (tmp_path / "worker").mkdir()
    package = package.rename(tmp_path / "worker" / package.name)
    assert run(package, 1) == ["2 1"]
    files = list(package.rglob("*.kernel"))
    assert len({file.name for file in files}) == 2
    for file in files:
        file.write_bytes(file.read_bytes()[:100])
    assert run(package, 1) == ["2 0"]


def test_code_for_another_processors_instructions_is_compiled_again(package):
    assert run(package, 1) == ["2 0"]
    assert run(package, 1, first=ADD_SCALABLE_VECTORS, NUMBA_CPU_NAME="generic") == ["2 0"]


@pytest.mark.parametrize(
    ("ir", "portable"),
    [
        ("call <16 x i32> @llvm.masked.gather.v16i32.v16p0(", True),
        ("call i8 @llvm.x86.atomic.sub.cc.i64(", True),
        ("call <2 x i64> @llvm.x86.sse2.psad.bw(", True),
        ("call i64 @llvm.aarch64.ldaxr.p0(", True),
        ("call void @llvm.aarch64.neon.st2.v4i32.p0(", True),
        ("call <4 x i64> @llvm.x86.avx2.psad.bw(", False),
        ("call i32 @llvm.x86.sse42.crc32.32.8(", False),
        ("call <4 x i32> @llvm.aarch64.neon.udot.v4i32.v16i8(", False),
        ("call i64 @llvm.vscale.i64()", False),
        ("call <8 x double> @__svml_exp8(", False),
        ('attributes #0 = { "target-features"="+avx512f" }', False),
    ],
)
def test_which_ir_is_portable(ir, portable):
    assert is_portable(ir) == portable


def test_a_package_built_with_another_numba_says_so_when_it_compiles(package):
    record = "from cjkseg_beam.kernels.kernel_cache import record_tools; record_tools(); "
    assert run(package, 1, first=record) == ["2 0"]
    tools = (package / "__pycache__" / "kernels").rename(package / "precompiled") / "built_with.json"
    assert run(package, 1.5) == ["2.5 0"]
    tools.write_text(json.dumps(json.loads(tools.read_text()) | {"numba": "0.50.0"}))
    warning, result = run(package, True)[0].splitlines()
    assert re.search(r"built for numba 0\.50\.0 but runs with numba .*; pip install numba==0\.50\.0", warning)
    assert result == "2 0"


def test_kernels_still_run_when_a_private_name_is_gone(package):
    (output,) = run(package, 1, first="import numba; del numba.core.compiler.CompileResult._reduce; ")
    warning, result = output.splitlines()
    assert re.search("numba .* has changed .*_reduce.* compiled again in each process; upgrade", warning)
    assert result == "2 0"


def test_each_guard_names_what_is_lost(caplog):
    def function(value):
        return value

    numba_internals.cache_in(function, None)
    numba_internals.ignore_constants(function)
    assert numba_internals.entry_point(function, 1) is function
    assert numba_internals.native_code(function, ()) is None
    numba_internals.inline_callees(function)
    names = "_cache", "get_call_template", "compile", "compile", "active_code_library"
    for name, message in zip(names, caplog.messages, strict=True):
        assert repr(name) in message


def test_this_numba_has_every_name_and_no_other_module_uses_private_ones(caplog):
    @jit.inline
    def add(left, right):
        return left + right

    @jit.kernel
    def add_constants(value):
        return add(value, 1) + add(value, 2)

    assert jit.bind(add_constants, 0)(1) == 5
    assert len(add.signatures) == 1

    @jit.kernel
    def add_pinned(pinned, value):
        return add_constants(value) + unpin(pinned)[0]

    @jit.kernel
    def call_link(linked, value):
        return call(linked.code, linked.tables, linked.result, (value,))

    tables = Pinned((10,))
    assert call_link(link(add_pinned, tables, numba.int64), 1) == 15
    assert not [message for message in caplog.messages if "has changed" in message]
    documented = r"from numba\.core(\.datamodel)? import (cgutils|event|models|types|, )+$"
    for path in set(PACKAGE.rglob("*.py")) - {Path(numba_internals.__file__)}:
        for line in path.read_text(encoding="utf-8").splitlines():
            assert "numba.core" not in line or re.match(documented, line), path
