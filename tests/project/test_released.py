"""The checkout keeps what the last release promised, and the check can tell when it does not."""

import argparse
import os
import pickle
import shutil
import subprocess
import sys

import pytest
from released import commands, native, python, record

import tmacpy as tm
from tmacpy.apps import _app

KERNELS, OPERATORS = "tmacpy/kernels/interface.pxd", "tmacpy/operators/interface.pxd"


@pytest.mark.parametrize("part", record.PARTS)
def test_the_released_promises_are_kept(part):
    promises = record.released(part)
    assert len(promises) > 200
    assert record.broken(part, promises, record.PARTS[part].describe(record.CHECKOUT)) == []


@pytest.mark.slow
def test_the_released_examples_compile_and_run(tmp_path):
    shutil.copytree(record.HERE / "examples", tmp_path, dirs_exist_ok=True)
    build = [sys.executable, "setup.py", "build_ext", "--inplace"]
    subprocess.run(build, cwd=tmp_path, env=os.environ | {"CFLAGS": "-O0"}, check=True)
    output = subprocess.check_output([sys.executable, "use_my_parts.py"], cwd=tmp_path)
    assert b"converged" in output


@pytest.mark.parametrize(
    ("parameters", "complaint"),
    [
        ("Q, c, radius=1, *, method='auto', **options", None),
        ("Q, c, radius=1.0, center=None, *, tol=1e-6, method='auto', **more", None),
        ("Q, c, radius=1.0, method='auto', **options", None),
        ("Q, q, radius=1.0, *, method='auto', **options", "c is gone"),
        ("c, Q, radius=1.0, *, method='auto', **options", "Q is no longer argument 1"),
        ("Q, c, center=None, radius=1.0, *, method='auto', **options", "no longer argument 3"),
        ("Q, c, *, radius=1.0, method='auto', **options", "no longer argument 3"),
        ("Q, /, c, radius=1.0, *, method='auto', **options", "Q is no longer a keyword"),
        ("Q, c, radius=2.0, *, method='auto', **options", "the default of radius"),
        ("Q, c, radius, *, method='auto', **options", "the default of radius"),
        ("Q, c, radius=1.0, *, center, method='auto', **options", "center has no default"),
        ("Q, c, radius=1.0, *, method='auto'", "no longer takes **"),
    ],
)
def test_a_signature_may_only_grow(parameters, complaint):
    old = record.released("python")["tmacpy.problems.l2_ball_qp"]
    found = python.change(
        old, {"parameters": python.parameters_of(eval(f"lambda {parameters}: 0"))}
    )
    assert complaint in found if complaint else found is None


def test_lost_names_members_and_bases_are_found(monkeypatch):
    class FormatError(Exception):
        __module__ = "tmacpy.io._files"

    monkeypatch.setattr(tm.io, "FormatError", FormatError)
    monkeypatch.setattr(python, "_instance_attributes", lambda kind: set())
    monkeypatch.setattr(tm.plots, "__all__", [n for n in tm.plots.__all__ if n != "speedup"])
    monkeypatch.delattr(tm.Model, "save")
    monkeypatch.setattr(tm.operators, "L1", tm.operators.ElasticNet)
    found = record.broken("python", record.released("python"), python.describe(record.CHECKOUT))
    assert {
        "tmacpy.io.FormatError: it is no longer a subclass of ValueError",
        "tmacpy.plots.speedup: it is gone",
        "tmacpy.Model.save: it is gone",
        "tmacpy.schemes.FixedPoint.updates: it is gone",
        "tmacpy.operators.L1: lam is gone",
    } <= set(found)


def test_a_lost_flag_and_a_changed_default_are_found(monkeypatch):
    def add_report_flags(parser):
        parser.flag("--json", action="store_true", default=True)
        parser.flag("--verbose", action="store_true")

    monkeypatch.setattr(_app, "add_report_flags", add_report_flags)
    now = commands.describe(record.CHECKOUT)
    found = record.broken("commands", record.released("commands"), now)
    assert [sentence for sentence in found if sentence.startswith("fbs-lasso --")] == [
        "fbs-lasso --json: its 'default' was False, and is True",
        "fbs-lasso --quiet: it is gone",
    ]


@pytest.mark.parametrize(
    ("settings", "kept"),
    [
        ({"choices": ["a", "b", "c"]}, True),
        ({}, True),
        ({"choices": ["a"]}, False),
        ({"nargs": 2}, False),
        ({"required": True}, False),
    ],
)
def test_a_flag_may_only_accept_more(settings, kept):
    def flag(**settings):
        parser = argparse.ArgumentParser()
        parser.add_argument("--kind", **settings)
        return commands.flags_of("command", parser)["command --kind"]

    assert (commands.change(flag(choices=["a", "b"]), flag(**settings)) is None) == kept


@pytest.mark.parametrize(
    ("file", "old", "new", "broken"),
    [
        (KERNELS, "    void* context\n", "    void* context\n    int more\n", None),
        (KERNELS, "weighs, looks", "looks, weighs, more", None),
        (KERNELS, "weighs, looks", "weighs", "Kernel.looks"),
        (KERNELS, "Turn* turn) noexcept", "Turn* turn) except -1", "Kernel.pick"),
        (OPERATORS, "lower, upper, slope", "upper, lower, slope", "Piece"),
        (OPERATORS, "class Loss(Smooth)", "class Loss", "Loss"),
        ("tmacpy/_native/memory.pxd", "inline void fill(", "inline void assign(", "fill"),
        ("tmacpy/_native/team.pxd", "bint stopping(", "bint stopped(", "Team.stopping"),
        ("csrc/tm_atomics.h", "void tm_add(double *place", "void tm_add(float *place", "tm_add"),
        ("csrc/tm_simd.h", "int64_t count;\n} tm_c", "int count;\n} tm_c", "tm_column"),
    ],
)
def test_a_native_declaration_may_only_grow(tmp_path, file, old, new, broken):
    for source in [*record.CHECKOUT.glob("tmacpy/**/*.pxd"), *record.CHECKOUT.glob("csrc/*.h")]:
        copy = tmp_path / source.relative_to(record.CHECKOUT)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, copy)
    before, text = native.describe(tmp_path), (tmp_path / file).read_text()
    assert old in text
    (tmp_path / file).write_text(text.replace(old, new))
    found = record.broken("native", before, native.describe(tmp_path))
    assert [sentence.split(": ")[1] for sentence in found] == ([broken] if broken else [])


@pytest.mark.parametrize(
    "place",
    [
        "problems._classes.OneVsRest",
        "problems._paths.Path",
        "problems._paths.CrossValidation",
        "operators._algebra.Identity",
        "operators._l1.L1",
        "operators._square.SquareLoss",
    ],
)
def test_a_pickle_finds_a_class_where_the_release_had_it(place):
    layer, module, name = place.split(".")
    found = pickle.loads(f"ctmacpy.{layer}.{module}\n{name}\n.".encode())
    assert found is getattr(getattr(tm, layer), name)
