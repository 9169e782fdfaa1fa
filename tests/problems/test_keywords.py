"""An editor can complete the options, and a typo is reported against the function called."""

import functools
import inspect
import subprocess
import sys
from typing import Unpack, get_type_hints

import numpy as np
import pytest

import tmacpy as tm
from tmacpy.drivers._options import SolveOptions

OVER_LAMS = ["cross_validate", "lam_max", "path"]
PROBLEMS = [name for name in tm.problems.__all__ if name.islower() and name not in OVER_LAMS]


def complaint(function, *arguments, **options):
    with pytest.raises(TypeError) as caught:
        function(*arguments, **options)
    return str(caught.value)


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_options_are_typed(name):
    assert get_type_hints(getattr(tm.problems, name))["options"] == Unpack[SolveOptions]


@pytest.mark.parametrize("name", PROBLEMS + OVER_LAMS)
def test_help_does_not_spell_out_array_like(name):
    assert "numpy._typing" not in str(inspect.signature(getattr(tm.problems, name)))


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_typo_is_reported_before_the_data_is_read(name):
    problem = getattr(tm.problems, name)
    parameters = inspect.signature(problem).parameters.values()
    unusable = [object() for p in parameters if p.default is p.empty and p.kind != p.VAR_KEYWORD]
    assert complaint(problem, *unusable, tl=1) == (
        f"{name}() got an unexpected keyword argument 'tl'. Did you mean 'tol'?"
    )


@pytest.mark.parametrize(
    ("name", "typo", "ending"),
    [
        ("lasso", "max_iter", ". Did you mean 'max_epochs'?"),
        ("lasso", "fit_intercept", ". Did you mean 'intercept'?"),
        ("lasso", "tolerance", ". Did you mean 'tol'?"),
        ("lasso", "lambda", ". Did you mean 'lam'?"),
        ("lp", "bound", ". Did you mean 'bounds'?"),
        ("socp", "maximise", ". Did you mean 'maximize'?"),
        ("lp", "Q", ""),
        ("lasso", "zzz", ""),
    ],
)
def test_only_a_near_name_is_suggested(name, typo, ending):
    found = complaint(getattr(tm.problems, name), None, None, **{typo: 1})
    assert found == f"{name}() got an unexpected keyword argument {typo!r}{ending}"


def passes_on(A, b, lam, **options):
    return tm.problems.lasso(A, b, lam, **options)


def names_its_own(A, b, lam, tol=1e-6):
    return tm.problems.lasso(A, b, lam, tol=tol)


@pytest.mark.parametrize("name", OVER_LAMS)
@pytest.mark.parametrize(
    "problem", ["lasso", functools.partial(tm.problems.lasso), passes_on, names_its_own]
)
def test_a_path_reports_a_typo_in_its_own_name(name, problem):
    assert complaint(getattr(tm.problems, name), problem, np.eye(6), np.arange(6.0), tl=1) == (
        f"{name}() got an unexpected keyword argument 'tl'. Did you mean 'tol'?"
    )


def test_a_keyword_of_another_layer_is_sent_there():
    scheme = tm.schemes.GradientDescent(tm.operators.SquareLoss([[1.0]], [1.0]))
    with pytest.raises(TypeError, match=r"'method', which belongs to tm\.problems"):
        tm.solve(scheme, method="arock")
    with pytest.raises(TypeError, match=r"problem must be a function of \(A, b, lam\)"):
        tm.problems.path([[1.0]], [1.0], 3)


def test_a_path_suggests_its_own_arguments():
    data = "lasso", np.eye(6), np.arange(6.0)
    assert complaint(tm.problems.path, *data, lam=1).endswith("Did you mean 'lams'?")
    assert complaint(tm.problems.cross_validate, *data, fold=3).endswith("Did you mean 'folds'?")


def test_a_fit_without_comm_loads_nothing_of_mpi():
    script = """
import sys, tmacpy as tm
tm.problems.l1_logistic([[1, 0], [0, 1], [1, 1]], ["a", "b", "c"], intercept=True)
tm.problems.svm([[1], [-1]], [1, -1], method="arock")
print([name for name in sys.modules if "mpi" in name.split(".") or name == "mpi4py"])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
