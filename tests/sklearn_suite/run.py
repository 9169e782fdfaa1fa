"""Runs scikit-learn's own tests, from the installed package, with our estimators in its place.

    python tests/sklearn_suite/run.py [--all-classes] [options of pytest, such as --tb=short -rf]

Only the names change. Many cases test the messages and the limits of scikit-learn's solvers, so
the run fails only if too few pass. docs/estimators.md lists the causes of the others.
"""

import argparse
import importlib.util
import inspect
import os
import re
import sys
import tempfile
from collections import Counter
from pathlib import Path

import pytest

FILES = (
    "linear_model/tests/test_coordinate_descent.py",
    "linear_model/tests/test_sparse_coordinate_descent.py",
    "linear_model/tests/test_logistic.py",
    "svm/tests/test_svm.py",
)
NAMES = "Lasso", "ElasticNet", "LogisticRegression", "LinearSVC"
MORE_NAMES = "LassoCV", "ElasticNetCV", "LogisticRegressionCV", "MultiTaskLasso"
# Of the cases that run. Other releases have other cases, so there the floor is a lower share.
COUNTED_RELEASE, LEAST_PASSES, LEAST_SHARE = "1.9.1", 415, 0.6


def names_a_class(item):
    """In its body or its own parameters. Another case of the same test may name only LassoCV."""
    body = inspect.getsource(item.function).partition(f"def {item.originalname}(")[2]
    parameters = getattr(getattr(item, "callspec", None), "params", {})
    return bool(re.search(rf"\b({'|'.join(NAMES)})\b", f"{body} {parameters}"))


class Tally:
    """A pytest plugin. It swaps the classes, keeps the cases that name one, and counts them."""

    def __init__(self, names):
        self.names, self.outcomes = names, {}

    @pytest.hookimpl(wrapper=True)
    def pytest_collection(self):
        """A test may import a class from its private module. But when the tests run, that module
        has its own again, so that the rest of scikit-learn stays as it is."""
        from sklearn import linear_model, svm

        from tmacpy import estimators

        with pytest.MonkeyPatch.context() as during_imports:
            for name in self.names:
                package = svm if hasattr(svm, name) else linear_model
                ours = getattr(estimators, name)
                during_imports.setattr(inspect.getmodule(getattr(package, name)), name, ours)
                setattr(package, name, ours)
            return (yield)

    def pytest_collection_modifyitems(self, config, items):
        named = {item: names_a_class(item) for item in items}
        config.hook.pytest_deselected(items=[item for item in items if not named[item]])
        items[:] = filter(named.get, items)

    def pytest_runtest_logreport(self, report):
        if report.when == "call" or not report.passed:
            self.outcomes[report.nodeid] = report.outcome


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0], allow_abbrev=False)
    parser.add_argument("--all-classes", action="store_true", help=f"also swap {MORE_NAMES}")
    flags, more = parser.parse_known_args()
    if importlib.util.find_spec("sklearn") is None:
        return print("skipped: scikit-learn is not installed")
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # its threads only slow such small fits
    import sklearn

    root, release = Path(sklearn.__file__).parent, sklearn.__version__
    files = [str(root / name) for name in FILES if (root / name).exists()]
    if not files:
        return print(f"skipped: this scikit-learn {release} ships without its tests")

    tally = Tally(NAMES + MORE_NAMES if flags.all_classes else NAMES)
    with tempfile.TemporaryDirectory() as folder:  # pytest writes nothing in the package
        os.chdir(folder)
        Path("pytest.ini").touch()
        options = "-c pytest.ini -q --tb=no -rN --disable-warnings --assert=plain"
        options += " --continue-on-collection-errors -p no:cacheprovider"
        place = f"--rootdir={root}", f"--confcutdir={root}"
        pytest.main([*options.split(), *place, *more, *files], plugins=[tally])
        os.chdir(root)

    counts = Counter(tally.outcomes.values())
    passed, ran = counts["passed"], counts["passed"] + counts["failed"]
    floor = LEAST_PASSES if release == COUNTED_RELEASE else max(1, int(LEAST_SHARE * ran))
    print(
        f"scikit-learn {release}: {passed} of {ran} cases pass, and {counts['skipped']} more are "
        f"skipped; the floor is {floor}"
    )
    return int(passed < floor)


if __name__ == "__main__":
    sys.exit(main())
