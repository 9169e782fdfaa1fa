"""Signals, and readers that go away."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path
from signal import SIGHUP, SIGINT, SIGTERM

import numpy as np
import pytest

import tmacpy as tm
from tmacpy._native import signals
from tmacpy.apps import _report
from tmacpy.drivers._context import SolveContext
from tmacpy.io._archive import read_archive
from tmacpy.problems._glm import paths

COMMANDS = Path(sys.executable).parent
SLOW = "fbs-l1-log", "-problem_size", 60, "-lambda", 1e-3, "--method", "arock", "--json"
ENDLESS = *SLOW, "--tol", 0, "-epoch", 10**9, "--time-limit", 60


@pytest.fixture(autouse=True)
def default_handlers(tmp_path, monkeypatch):
    """Whatever pytest was started with, as under nohup."""
    monkeypatch.chdir(tmp_path)
    defaults = {SIGINT: signal.default_int_handler, SIGTERM: signal.SIG_DFL, SIGHUP: signal.SIG_DFL}
    before = {number: signal.signal(number, handler) for number, handler in defaults.items()}
    yield defaults
    for number, handler in before.items():
        signal.signal(number, handler)


@pytest.fixture
def signal_in(monkeypatch):
    """Sends signals as the function `name` of `owner` is called for the n-th time."""

    def arrange(owner, name, *numbers, call=1):
        function, calls = getattr(owner, name), []

        def signalled(*arguments, **options):
            calls.append(name)
            for number in numbers if len(calls) == call else ():
                assert signal.getsignal(number) is not signal.SIG_DFL  # it would end pytest
                signal.raise_signal(number)
            return function(*arguments, **options)

        monkeypatch.setattr(owner, name, signalled)

    return arrange


@pytest.mark.parametrize("numbers", [[SIGINT], [SIGTERM], [SIGHUP], [SIGTERM] * 2, [SIGINT] * 2])
def test_a_signal_leaves_the_point_and_a_last_checkpoint(run, signal_in, default_handlers, numbers):
    signal_in(SolveContext, "report", *numbers, call=4)
    status, out, _ = run(*ENDLESS, "--out", "x.npy", "--checkpoint", "run", "--model", "model")
    assert (status, json.loads(out)["status"]) == (128 + numbers[0], "interrupted")
    assert json.loads(out)["objective"] < 60 * np.log(2)
    run(*SLOW, "--resume", "run", "-epoch", 0, "--out", "resumed.npy")
    assert np.array_equal(np.load("resumed.npy"), np.load("x.npy"))
    assert np.array_equal(tm.Model.load("model").weights.toarray()[0], np.load("x.npy"))
    assert {number: signal.getsignal(number) for number in default_handlers} == default_handlers


@pytest.fixture
def solve_for_each_lam(monkeypatch):
    monkeypatch.setattr(paths, "can_follow", lambda problem, grid: False)


@pytest.mark.usefixtures("solve_for_each_lam")
def test_a_signal_between_two_solves_ends_a_path_with_what_it_has(run, signal_in):
    signal_in(SolveContext, "result", SIGTERM, call=2)
    flags = "--path", "1,0.5,0.2,0.1", "--out", "x.npy", "--table", "path.csv", "--json"
    status, out, _ = run("fbs-lasso", "-problem_size", 40, *flags)
    rows = json.loads(out)["path"]
    assert status == 143
    assert [row["status"] for row in rows] == ["converged", "converged", "interrupted"]
    assert np.count_nonzero(np.load("x.npy")) == rows[-1]["nonzeros"] > 0
    assert len(Path("path.csv").read_text().splitlines()) == 4


@pytest.mark.usefixtures("solve_for_each_lam")
@pytest.mark.parametrize("flag", ["--path", "--cv"])
def test_a_search_that_is_stopped_writes_a_fit(run, signal_in, flag):
    signal_in(SolveContext, "result", SIGTERM, call=8)
    status, out, _ = run("fbs-lasso", "-problem_size", 60, flag, "--out", "x.npy", "--json")
    report = json.loads(out)
    assert (status, report["status"]) == (143, "interrupted")
    assert np.count_nonzero(np.load("x.npy")) == report["nonzeros"] > 0
    if flag == "--path":
        *solved, last = [row["status"] for row in report["path"]]
        assert (set(solved), last) == ({"converged"}, "interrupted")


def test_a_signal_waits_until_the_files_are_written(run, signal_in):
    signal_in(_report, "write_outputs", SIGTERM)
    status, out, _ = run("fbs-lasso", "-problem_size", 40, "--out", "x.npy", "--json")
    assert (status, json.loads(out)["status"]) == (143, "converged")
    assert np.count_nonzero(np.load("x.npy")) == json.loads(out)["nonzeros"]


def test_a_signal_does_not_wait_for_a_pipe_that_nobody_reads(run, signal_in):
    os.mkfifo("x.txt")
    signal_in(_report, "write_outputs", SIGTERM)
    assert run("fbs-lasso", "-problem_size", 40, "--out", "x.txt")[0] == 143


def test_a_signal_before_the_solve_leaves_an_earlier_solution(run, signal_in):
    np.save("x.npy", [7.0])
    signal_in(SolveContext, "variable", SIGTERM)
    assert run(*ENDLESS, "--out", "x.npy") == (143, "", "fbs-l1-log: interrupted\n")
    assert np.load("x.npy").tolist() == [7.0]


def test_a_later_ctrl_c_does_not_wait(run, signal_in, monkeypatch):
    monkeypatch.setattr(signals, "_REPEAT_SECONDS", 0)
    signal_in(_report, "write_outputs", SIGINT, SIGINT)
    assert run("fbs-lasso", "-problem_size", 40, "--out", "x.npy")[0] == 130
    assert not Path("x.npy").exists()


@pytest.mark.parametrize("more", [[], ["--mpi", "--driver", "newton"]], ids=["alone", "mpi"])
@pytest.mark.parametrize("number", signals.STOP_SIGNALS)
@pytest.mark.parametrize("is_ignored", [True, False], ids=["ignored", "own handler"])
def test_a_signal_that_the_program_has_taken_is_left_alone(
    run, signal_in, is_ignored, number, more
):
    heard = []
    handler = signal.SIG_IGN if is_ignored else lambda *_: heard.append(number)
    signal.signal(number, handler)
    signal_in(SolveContext, "report", number)
    status, out, _ = run("fbs-lasso", "-problem_size", 20, "--checkpoint", "run", "--json", *more)
    assert (status, json.loads(out)["status"]) == (0, "converged")
    assert heard == ([] if is_ignored else [number])
    assert signal.getsignal(number) is handler


def test_on_ranks_a_handlers_exit_waits_for_the_end_of_the_block():
    signal.signal(SIGTERM, lambda *_: sys.exit(7))
    steps = []
    with pytest.raises(SystemExit, match="7"), signals.on_interrupt(lambda: steps.append("alarm")):
        signal.raise_signal(SIGTERM)
        steps.append("message handled")
    assert steps == ["alarm", "message handled"]


TERMINATED_CALL = """
import signal, numpy as np, tmacpy as tm
A = np.random.default_rng(0).standard_normal((30, 60))
def terminate(progress):
    if progress.epochs == 8:
        signal.raise_signal(signal.SIGTERM)
checkpoint = tm.Checkpoint("run", A, every=1e9)
tm.problems.lasso(
    A, A[:, 0] + 1, 1e-3, method="arock", tol=0, max_epochs=10**9, time_limit=60,
    checkpoint=checkpoint, callback=terminate,
)
print("survived")
"""


def test_a_call_with_a_checkpoint_saves_it_and_then_dies_of_sigterm():
    done = subprocess.run([sys.executable, "-c", TERMINATED_CALL], capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (-SIGTERM, b"", b"")
    assert read_archive("run", "checkpoint", 1)[0]["epochs"] >= 8


@contextmanager
def started(*words, **streams):
    with subprocess.Popen(list(map(str, words)), **streams) as process:
        try:
            while not Path("run").exists() and process.poll() is None:
                time.sleep(0.01)
            yield process
        finally:
            process.kill()


def test_sigterm_to_mpiexec_leaves_the_point():
    words = *ENDLESS, "--mpi", "--checkpoint", "run", "--out", "x.npy"
    with started(COMMANDS / "mpiexec", "-n", 2, COMMANDS / "tmacpy", *words, stdout=-1) as job:
        job.terminate()
        report = json.loads(job.communicate(timeout=60)[0])
    assert (job.returncode, report["status"], report["ranks"]) == (143, "interrupted", 2)
    assert np.count_nonzero(np.load("x.npy")) == report["nonzeros"] > 0


def test_a_terminal_that_hangs_up_does_not_cost_the_point():
    screen, terminal = os.openpty()
    words = *ENDLESS, "--checkpoint", "run", "--out", "x.npy"
    with started(COMMANDS / "tmacpy", *words, stdout=terminal, stderr=terminal) as process:
        os.close(terminal)
        os.close(screen)
        process.send_signal(SIGHUP)
        assert process.wait(60) == 129
    assert np.load("x.npy").any()


@pytest.mark.parametrize("is_closed", [False, True], ids=["broken", "closed"])
def test_a_lost_reader_costs_neither_the_files_nor_the_status(run, monkeypatch, is_closed):
    Path("two").write_text("1 1:1\n-1 1:-1\n")
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as out, open(os.dup(writer), "w") as err, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", None if is_closed else out)
        patch.setattr(sys, "stderr", None if is_closed else err)
        assert run(*SLOW, "-epoch", 1, "--out", "x.npy")[0] == 0
        assert run("fbs-l1-log", "-data", "two", "-lambda", 0)[0] == 3
    assert np.load("x.npy").any()


def test_an_output_that_was_cut_short_is_no_success(run):
    """The solution is longer than a pipe holds."""
    os.mkfifo("x.txt")
    threading.Thread(target=lambda: os.close(os.open("x.txt", os.O_RDONLY)), daemon=True).start()
    outcome = run("prs-demo", "-problem_size", 20_000, "--out", "x.txt", "--quiet")
    assert outcome == (141, "", "prs-demo: error: x.txt: Broken pipe\n")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a full device")
def test_a_report_that_cannot_be_written_is_an_error(run, monkeypatch):
    with open("/dev/full", "w") as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        status, _, err = run("fbs-lasso", "-problem_size", 20)
    assert status == 2 and "standard output: No space left" in err
