"""What a person sees: tables in a notebook, and the bar of a cross-validation."""

from xml.etree import ElementTree

import numpy as np
import pytest
import tqdm

import tmacpy as tm
from tmacpy._warnings import warn
from tmacpy.drivers._bar import FitsBar


def cells(shown):
    root = ElementTree.fromstring(f"<div>{shown._repr_html_()}</div>")
    return [[cell.text for cell in row] for row in root.iter("tr")]


def samples(m=60):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(m, 5))
    return A, A[:, 0] + rng.normal(size=m)


def test_a_result():
    fields = dict(cells(tm.problems.lasso(np.eye(2), [3, 0.5], tol=1e-12)))
    assert (fields["objective"], fields["nonzeros"]) == ("2.625", "1 of 2")
    assert fields["status"].startswith("converged") and "family" not in fields


def test_a_model_shows_its_largest_coefficients_and_escapes_their_names():
    names = [f"<script>{j}&" for j in range(30)]
    result = tm.problems.least_squares(np.eye(30), -np.arange(30.0))
    rows = cells(tm.Model.from_result(result, tm.io.Data(None, names=names)))
    assert rows[1:] == [[names[j], str(-j)] for j in range(29, 19, -1)]


def test_a_model_escapes_its_classes_and_may_be_empty():
    result = tm.problems.l1_logistic(np.eye(3), ["<a", "<b>", "c&"], 10)
    assert cells(tm.Model.from_result(result)) == [["feature", "<a", "<b>", "c&"]]


@pytest.mark.parametrize(("count", "shown"), [(1, 1), (4, 4), (50, 10)])
def test_a_path_shows_both_ends(count, shown):
    path = tm.problems.path("lasso", *samples(), count)
    lams = [float(row[0]) for row in cells(path)[1:]]
    assert len(lams) == shown
    assert [lams[0], lams[-1]] == pytest.approx(path.lams[[0, -1]], rel=1e-5)


def test_a_cross_validation_marks_its_choice():
    found = tm.problems.cross_validate("lasso", *samples(), 50)
    (chosen,) = (row for row in cells(found) if row[-1] == "chosen")
    expected = [found.lam, found.errors.mean(axis=0).min()]
    assert list(map(float, chosen[:2])) == pytest.approx(expected, rel=1e-5)


def own_lasso(A, b, lam, **options):
    return tm.problems.lasso(A, b, lam, **options)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("problem", ["lasso", "svm", "glm", own_lasso])
def test_a_cross_validation_draws_one_bar(monkeypatch, problem, threads):
    bars = []

    class Noted(tqdm.tqdm):
        def __init__(self, **settings):
            bars.append(self)
            super().__init__(**settings)

    monkeypatch.setattr(tqdm, "tqdm", Noted)
    A, b = samples(6000)
    options = {"threads": threads, "progress": True}
    tm.problems.cross_validate(problem, A, np.sign(b), 4, folds=3, **options)
    (bar,) = bars
    assert bar.n == bar.total - 1 >= 12  # the final fit closes it
    tm.problems.lasso(A, b, **options)
    assert len(bars) == 2


@pytest.mark.filterwarnings("always")
def test_a_warning_does_not_share_the_line_of_the_bar(capsys, monkeypatch):
    lines = []

    def show(*_):
        lines.append(capsys.readouterr().err.rpartition("\r")[2])

    def noisy_lasso(A, b, lam, **options):
        warn("a note")
        return own_lasso(A, b, lam, **options)

    monkeypatch.setattr("warnings.showwarning", show)
    tm.problems.cross_validate(noisy_lasso, *samples(), 3, progress=True)
    assert len(lines) > 1
    assert not any(lines)


def test_quick_fits_do_not_each_redraw_the_bar(capsys):
    with FitsBar(True, expected=10_000) as bar:
        for _ in range(10_000):
            bar.add(done=1)
    assert 0 < capsys.readouterr().err.count("%|") < 1000
