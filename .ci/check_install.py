"""Uses an installed tmacpy as a newcomer would. The argument is the folder of samples."""

import json
import subprocess
import sys
from pathlib import Path

import tmacpy as tm

package, commands = Path(tm.__file__).parent, Path(sys.executable).parent
assert package.is_relative_to(sys.prefix), f"{package} is not the installed copy"
for layer in "linalg", "operators", "schemes", "kernels", "drivers":
    assert (package / layer / "interface.pxd").exists(), f"{layer} ships no interface"
assert Path(tm.get_include(), "tm_column.h").exists(), "the headers are not shipped"

for solver, sample, problem in (
    ("fbs-l1-log", "reviews.svm", tm.problems.l1_logistic),
    ("fbs-lasso", "regression.svm", tm.problems.lasso),
):
    path = str(Path(sys.argv[1], sample))
    expected = problem(*tm.io.read_libsvm(path)).objective
    for command in (
        [str(commands / solver)],
        [str(commands / "tmacpy"), solver],
        [sys.executable, "-m", "tmacpy", solver],
    ):
        output = subprocess.check_output([*command, "-data", path, "-nthread", "2", "--json"])
        report = json.loads(output)
        assert report["status"] == "converged", report
        assert abs(report["objective"] / expected - 1) < 2e-6, report
print(f"tmacpy {tm.__version__} works as installed")
