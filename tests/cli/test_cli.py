import json
import os
import pty
import signal
import subprocess
import sys
import termios
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from reference import objective, optimum

import tmacpy as tm
from datasets.generate import SAMPLES
from tmacpy.apps._main import SOLVERS

REVIEWS = SAMPLES / "reviews.svm"
COMMANDS = Path(sys.executable).parent
TMAC_PROGRAMS = [
    "fbs-l1-log", "fbs-lasso", "fbs-l2-svm", "fbs-dual-svm", "gd-ls", "gd-huber", "jacobi",
    "bfs-l2-ball-qp", "prs-demo", "3s-portfolio",
]  # fmt: skip


@pytest.mark.parametrize(
    ("solver", "expected"), [("fbs-l1-log", 102.667828), ("fbs-lasso", 64.717916)]
)
def test_the_commands_print_one_json_object(data, solver, expected):
    command = [COMMANDS / solver, "-data", data / "libsvm/heart_scale", "-nthread", "2", "--json"]
    done = subprocess.run(command, capture_output=True, check=True)
    report = json.loads(done.stdout)
    assert done.stderr == b""
    assert " ".join(report) == (
        "status objective gap residual epochs nonzeros threads seconds read_seconds plan plan_costs"
    )
    assert (report["status"], report["threads"]) == ("converged", 2)
    assert report["objective"] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("dashes", ["-", "--"])
def test_flags_reach_the_solver_with_one_dash_or_two(run, dashes):
    flags = {"data": REVIEWS, "lambda": 0.25, "epoch": 3, "nthread": 2, "use_controller": 0}
    flags |= {"method": "arock", "mode": "sync", "kernel": "random", "seed": 4, "tol": 1e-9}
    words = [word for name, value in flags.items() for word in (dashes + name, value)]
    status, out, err = run("fbs-lasso", *words, "--json")
    expected = tm.problems.lasso(
        *tm.io.read_libsvm(REVIEWS),
        0.25,
        **{"max_epochs": 3, "threads": 2, "controller": False, "method": "arock"},
        **{"mode": "sync", "kernel": "random", "seed": 4},
    )
    assert json.loads(out)["objective"] == expected.objective
    assert status == 0
    assert "warning: the epochs ran out" in err


def test_the_solution_is_written_with_the_intercept_last(run, tmp_path):
    out, plot = tmp_path / "x.csv", tmp_path / "plot.png"
    flags = ["-lambda", 0.2, "--intercept", "--out", out, "--plot", plot, "--quiet"]
    assert run("fbs-l1-log", "-data", REVIEWS, *flags) == (0, "", "")
    A, b = tm.io.read_libsvm(REVIEWS)
    *x, intercept = np.loadtxt(out)
    assert objective("logistic", A, b, 0.2, np.array(x), intercept) == pytest.approx(
        optimum("logistic", A, b, 0.2, intercept=True), rel=1e-6
    )
    assert plot.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("transposed", [False, True])
def test_labels_from_their_own_file_tell_the_orientation(run, tmp_path, transposed):
    A, b = tm.io.read_libsvm(REVIEWS)
    scipy.io.mmwrite(tmp_path / "A.mtx", A.T if transposed else A)
    np.savetxt(tmp_path / "b.txt", b)
    _, out, err = run(
        "fbs-lasso", "-data", tmp_path / "A.mtx", "-label", tmp_path / "b.txt", "--json"
    )
    assert json.loads(out)["objective"] == pytest.approx(optimum("square", A, b, 1.0))
    assert ("features x samples" in err) == transposed


@pytest.mark.parametrize("solver", ["fbs-l1-log", "fbs-lasso"])
@pytest.mark.parametrize("size", [1, 200])
def test_a_generated_problem(run, solver, size):
    status, out, _ = run(solver, "-problem_size", size)
    assert (status, out.split()[:2]) == (0, ["status", "converged"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "-data FILE"),
        (["-data", "missing.svm"], "missing.svm: No such file"),
        (["-data", SAMPLES], "Is a directory"),
        (["-data", __file__], "test_cli.py, line 1: "),
        (["-data", SAMPLES / "regression.svm"], "measurements and not classes"),
        (["-data", REVIEWS, "-lambda", "-1"], "-lambda: must be a finite number"),
        (["-data", REVIEWS, "-lambda", "nan"], "-lambda: must be a finite number"),
        (["-data", REVIEWS, "-nthread", "0"], "-nthread: must be at least 1"),
        (["-data", REVIEWS, "--kernel", "best"], "--kernel: must be one of shuffled, "),
        (["-data", REVIEWS, "--fast"], "unrecognized"),
        (["-data", "missing.svm", "--out", "x.xls"], "x.xls must end in"),
        (["-data", "missing.svm", "--out", "no/x.npy"], "no/x.npy: No such file"),
        (["-data", "missing.svm", "--plot", "x.doc"], "x.doc must end in"),
    ],
)
def test_bad_input_exits_with_2(run, arguments, words):
    status, out, err = run("fbs-l1-log", *arguments)
    assert (status, out) == (2, "")
    assert words in err


def test_the_input_is_never_overwritten(run, tmp_path):
    path = tmp_path / "data.txt"
    path.write_text("1 1:1\n")
    assert run("fbs-lasso", "-data", path, "--out", path)[0] == 2
    os.link(path, tmp_path / "alias.txt")
    assert run("fbs-lasso", "-data", path, "--out", tmp_path / "alias.txt")[0] == 2
    assert path.read_text() == "1 1:1\n"


def test_a_stream_takes_several_outputs(run):
    outputs = "--out", os.devnull, "--table", os.devnull, "--quiet"
    assert run("fbs-lasso", "-problem_size", 10, "--path", 2, *outputs) == (0, "", "")


def test_failures_exit_with_3_and_own_budgets_with_0(run, tmp_path):
    (tmp_path / "two").write_text("1 1:1\n-1 1:-1\n")
    status, _, err = run("fbs-l1-log", "-data", tmp_path / "two", "-lambda", 0)
    assert status == 3
    assert "no finite minimizer" in err
    flags = ["-problem_size", 30, "-lambda", 1e-9, "--tol", 0, "--method", "arock"]
    status, _, err = run("fbs-lasso", *flags)
    assert status == 3
    assert "stalled" in err
    assert run("fbs-lasso", *flags, "--time-limit", 0.01)[0] == 0


def test_ctrl_c_on_a_terminal_writes_the_point_and_exits_with_130(tmp_path):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    command = [COMMANDS / "fbs-lasso", "-problem_size", "5000", "--method", "arock", "--json"]
    command += ["--tol", "0", "-epoch", "1000000000", "-nthread", "2", "--out", tmp_path / "x.npy"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal) as process:
        try:
            shown = b""
            while shown.count(b"gap") < 3:
                shown += os.read(screen, 1000)
            process.send_signal(signal.SIGINT)
            report = json.loads(process.communicate(timeout=60)[0])
        finally:
            process.kill()
            os.close(screen)
            os.close(terminal)
    assert (process.returncode, report["status"]) == (130, "interrupted")
    assert np.count_nonzero(np.load(tmp_path / "x.npy")) == report["nonzeros"] > 0


def test_help_lists_the_solvers_without_loading_numpy(run):
    script = "import sys, tmacpy.apps._main as m; m.main(['-h']); assert 'numpy' not in sys.modules"
    assert b"fbs-lasso" in subprocess.check_output([sys.executable, "-c", script])
    assert run("fbs-ridge")[0] == run()[0] == 2


@pytest.mark.parametrize("solver", sorted(set(SOLVERS) - {"qp", "tv"}))
def test_every_solver_solves_its_generated_problem(run, solver, tmp_path):
    status, out, err = run(solver, "-problem_size", 40, "--json", "--out", tmp_path / "x.mtx")
    assert (status, json.loads(out)["status"], err) == (0, "converged", "")
    shape = {"nmf": (80, 10), "glm": (41, 1)}.get(solver, (40, 1))
    assert scipy.io.mmread(tmp_path / "x.mtx").shape == shape


@pytest.mark.parametrize("solver", TMAC_PROGRAMS)
def test_the_tmac_program_names(solver, tmp_path, monkeypatch, capsys):
    """A square matrix fits the labels either way round, so only the convention decides."""
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((6, 6)), np.array([1.0, -1, 1, 1, -1, 1])
    square_system = solver in ("jacobi", "bfs-l2-ball-qp", "3s-portfolio")
    if square_system:
        A = A @ A.T + 9 * np.eye(6)
    scipy.io.mmwrite(tmp_path / "A.mtx", A.T)
    scipy.io.mmwrite(tmp_path / "b.mtx", b[:, None])
    flags = (
        ["-problem_size", "6"] if solver == "prs-demo" else ["-data", "A.mtx", "-label", "b.mtx"]
    )
    (program,) = entry_points(group="console_scripts", name=f"tmac_{solver.replace('-', '_')}")
    monkeypatch.chdir(tmp_path)
    assert program.load()([*flags, "-nthread", "1"]) == 0
    lines = capsys.readouterr().out.splitlines()
    report = dict(line.rsplit(" ", 1) for line in lines)
    problems = tm.problems
    problem, *arguments = {
        "fbs-l1-log": (problems.l1_logistic, A, b),
        "fbs-lasso": (problems.lasso, A, b),
        "fbs-l2-svm": (problems.l2_svm, A, b),
        "fbs-dual-svm": (problems.svm, A, b),
        "gd-ls": (problems.least_squares, A, b),
        "gd-huber": (problems.huber, A, b),
        "jacobi": (problems.jacobi, A, b),
        "bfs-l2-ball-qp": (problems.l2_ball_qp, A, b),
        "prs-demo": (problems.ball_and_box, 6),
        "3s-portfolio": (problems.portfolio, A, b, 0.02),
    }[solver]
    result = problem(*arguments, max_epochs=10)
    x, seconds = result.x, float(report["Computing time is:"])
    counts = {"Computing time  is:": seconds, "# of nonzero in x:": np.count_nonzero(x)}
    length = np.sqrt(x @ x)
    expected = {"Objective value is:": result.objective, "Computing time is:": seconds} | {
        "fbs-l1-log": counts | {"||x||:": length},
        "gd-ls": {},
        "gd-huber": {},
        "jacobi": {"Residue        is:": np.linalg.norm(A @ x - b)},
        "bfs-l2-ball-qp": {"Computing time  is:": seconds, "||x||_2 =": length},
        "prs-demo": {"||x||_2 =:": length, "||x||_inf =:": abs(x).max()},
        "3s-portfolio": {"Objective is:": x @ A @ x / 2},
    }.get(solver, counts | {"||x||_2 =:": length})
    assert list(report) == list(expected)
    assert list(map(float, report.values())) == pytest.approx(
        list(expected.values()), rel=1e-6, abs=1e-12
    )


def test_failures_of_the_square_systems(run, tmp_path):
    (tmp_path / "A.txt").write_text("1 3\n3 1\n")
    (tmp_path / "Q.txt").write_text("2 1\n1 2\n")
    (tmp_path / "b.txt").write_text("-1\n-2\n")
    label = "-label", tmp_path / "b.txt"
    status, _, err = run("jacobi", "-data", tmp_path / "A.txt", *label, "--method", "arock")
    assert status == 3 and "diverged" in err
    portfolio = "3s-portfolio", "-data", tmp_path / "Q.txt", *label, "--fully-invested", "--json"
    status, out, err = run(*portfolio, "-lambda", "-5e-1")
    assert (status, json.loads(out)["status"]) == (3, "infeasible") and "highest is -1" in err
    assert json.loads(run(*portfolio, "-lambda", -1.5)[1])["objective"] == pytest.approx(0.75)


def test_nmf_reads_a_text_table(run, data):
    status, out, _ = run("nmf", "-data", data / "nmf/ALL_AML_data.txt", "--rank", 3, "--json")
    assert status == 0 and json.loads(out)["gap"] is None
