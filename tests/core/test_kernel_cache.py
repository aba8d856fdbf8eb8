"""Kernels are written to files and imported afresh, as a new run of Jiban would."""

import importlib
import os
import shutil
import sys

import numba
import pytest

from jiban.core import kernel_cache
from jiban.core.compiling import compiling_told_to
from jiban.core.fingerprint import fingerprint
from jiban.core.kernel_cache import PROCESSORS, best_processor

CALLEE = """
from collections import namedtuple
import numpy as np
from jiban.core.kernels import inlined
TABLE = np.array([1, 2])
COLUMN = namedtuple("Columns", "low high")(0, 1)
OFFSET = 0
Pair = namedtuple("Pair", "a b")
@inlined
def scaled(x, more=0):
    return x * TABLE[COLUMN.high] + more
"""
CALLER = """
import callee
from callee import scaled
from jiban.core.kernels import kernel
@kernel
def total(pair):
    return scaled(pair.a) + callee.OFFSET
"""


class Program:
    def __init__(self, folder, monkeypatch):
        self.folder, self.monkeypatch = folder, monkeypatch

    def load(self, callee=CALLEE, caller=CALLER, place="here"):
        (self.folder / place).mkdir(exist_ok=True)
        for name, text in (("callee", callee), ("caller", caller)):
            (self.folder / place / f"{name}.py").write_text(text, encoding="utf-8")
            sys.modules.pop(name, None)
        self.monkeypatch.syspath_prepend(self.folder / place)
        return importlib.import_module("caller")

    def run(self, **sources):
        """The kernel's answer, and whether it had to be compiled."""
        caller, told = self.load(**sources), []
        with compiling_told_to(told.append):
            answer = caller.total(caller.callee.Pair(3, 5))
        assert bool(told) == bool(caller.total.stats.cache_misses)
        return answer, bool(told)


@pytest.fixture
def program(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    yield Program(tmp_path, monkeypatch)
    for name in ("callee", "caller"):
        sys.modules.pop(name, None)


def test_a_kernel_survives_a_move_and_a_comment_but_not_a_change_to_its_callee(program):
    assert program.run() == (6, True)
    assert program.run(place="別の 場所", caller="# A comment\n" + CALLER) == (6, False)
    assert program.run(callee=CALLEE.replace("x *", "x +")) == (5, True)
    assert program.run(callee=CALLEE.replace('"a b"', '"b a"')) == (10, True)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[1, 2]", "[1, 3]"),
        ("(0, 1)", "(1, 0)"),
        ("low high", "high low"),
        ("OFFSET = 0", "OFFSET = 0.0"),
        ("=0)", "=1)"),
    ],
)
def test_every_constant_that_is_compiled_in_counts(program, old, new):
    assert fingerprint(program.load().total) != fingerprint(program.load(CALLEE.replace(old, new)).total)


def test_shipped_kernels_are_only_read_and_a_missed_one_goes_to_the_user(program, tmp_path, monkeypatch):
    program.run()
    shipped = shutil.move(tmp_path / "cache" / "jiban", tmp_path / "shipped")
    before = list(shipped.iterdir())
    os.utime(before[0], (0, 0))
    monkeypatch.setattr(kernel_cache, "SHIPPED", shipped)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(kernel_cache.platformdirs, "user_cache_path", lambda *_, **__: tmp_path / "user")
    assert program.run() == (6, False)
    changed = CALLEE.replace("[1, 2]", "[1, 3]")
    assert [program.run(callee=changed) for _ in range(2)] == [(9, True), (9, False)]
    assert list(shipped.iterdir()) == before and len(list((tmp_path / "user" / "kernels").iterdir())) == 1


def test_a_damaged_file_is_replaced(program, tmp_path):
    program.run()
    (file,) = (tmp_path / "cache" / "jiban").iterdir()
    file.write_bytes(file.read_bytes()[:-50] + bytes(50))
    assert [program.run() for _ in range(2)] == [(6, True), (6, False)]


def test_a_cache_that_cannot_be_written_costs_only_time(program, tmp_path):
    (tmp_path / "cache").touch()
    assert [program.run() for _ in range(2)] == [(6, True)] * 2


def test_no_processor_is_given_instructions_that_it_lacks(monkeypatch):
    monkeypatch.delenv("JIBAN_PROCESSOR", raising=False)
    modern = dict.fromkeys(PROCESSORS["x86-64-v3"], True)
    older = modern | {"avx2": False}
    assert [best_processor(each) for each in (modern, older, {})] == ["x86-64-v3", "x86-64-v2", None]
    monkeypatch.setenv("JIBAN_PROCESSOR", "x86-64-v2")
    assert best_processor(modern) == "x86-64-v2"
    monkeypatch.setenv("JIBAN_PROCESSOR", "x86-64-v3")
    assert best_processor(older) == "x86-64-v2"
