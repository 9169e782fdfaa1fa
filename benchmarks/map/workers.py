"""A process for each entrant. All but one are stopped, so that no idle thread of theirs spins.

A run can be paused and resumed, or ended by the process's id. Run as a module, this is the server
that forks the workers of another Python environment.
"""

import functools
import gc
import os
import pickle
import signal
import socket
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import scipy.linalg  # noqa: F401, for its BLAS
from threadpoolctl import ThreadpoolController

from benchmarks.map.problem import Answer

ROOT = Path(__file__).parents[2]
BRIEF_SECONDS = 0.008  # a shorter run is repeated for so long, and the median counts
BLAS = ThreadpoolController().select(user_api="blas")
_BLAS_THREADS = max((each["num_threads"] for each in BLAS.info()), default=1)
_SPIN_SECONDS = 0.12  # of a new OpenBLAS thread, before it sleeps
_SETUP_SECONDS = 120
_PROTOCOL = 4  # with 5, NumPy 1 cannot read the arrays of NumPy 2

Solver = Callable[[float], Callable[[], Answer | Callable[[], Answer]]]
"""Takes a tolerance, and gives the call to time. That may leave its answer to a later call."""


class Entry(NamedTuple):
    name: str
    prepare: Callable[[], Solver]
    """Runs in the worker, untimed."""
    preload: Callable[[], None] | None = None
    """Runs before the fork."""
    is_direct: bool = False
    """Whether it has no tolerance."""
    is_apart: bool = False
    """Whether it runs in adelie's environment."""
    blas_threads: int | None = None


class Failure(Exception):
    """The entrant is missing, raised an error or died."""


class Worker:
    def __init__(self, entry: Entry) -> None:
        self._pipe, far = Pipe()
        self._pid, self._is_child = 0, not entry.is_apart
        self.elapsed = 0.0
        """The seconds that the present run has had."""
        try:
            with far, warnings.catch_warnings(action="ignore"):
                if entry.preload:
                    entry.preload()
                if entry.is_apart:
                    socket.send_fds(_server(), [b"."], [far.fileno()])
                elif os.fork() == 0:
                    self._pipe.close()
                    _serve(far, entry)
            self._pid = self._receive()
            if entry.is_apart:
                self._pipe.send_bytes(pickle.dumps(entry, _PROTOCOL))
            self._receive()
        except Exception as error:
            self.close()
            raise error if isinstance(error, Failure) else Failure(_described(error)) from None
        self._signal(signal.SIGSTOP)
        self._is_calm_at = time.perf_counter() + _SPIN_SECONDS

    def start(self, tol: float) -> None:
        self.elapsed, self._tol = 0.0, tol

    def advance(self, until: float) -> tuple[float, Answer] | None:
        """The seconds and the answer; or None, and a pause, once the run has had `until`."""
        time.sleep(max(self._is_calm_at - time.perf_counter(), 0))
        self._signal(signal.SIGCONT)
        if not self.elapsed:
            self._pipe.send(self._tol)
            self._receive()
        resumed, was_paused = time.perf_counter(), self.elapsed > 0
        has_ended = self._pipe.poll(max(until - self.elapsed, 0))
        self.elapsed += time.perf_counter() - resumed
        found = None
        if has_ended:
            seconds = self._receive()  # by the worker's clock, which runs on through a pause
            found = min(seconds, self.elapsed) if was_paused else seconds, self._receive()
        self._signal(signal.SIGSTOP)
        return found

    def run(self, tol: float, limit: float) -> tuple[float, Answer]:
        self.start(tol)
        if (found := self.advance(limit)) is None:
            self.close()
            raise Failure(f"over {limit:.3g} s")
        return found

    def close(self) -> None:
        self._signal(signal.SIGKILL)
        if self._pid and self._is_child:
            os.waitpid(self._pid, 0)
        self._pid = 0
        self._pipe.close()

    def _signal(self, number: int) -> None:
        if self._pid:
            with suppress(ProcessLookupError):
                os.kill(self._pid, number)

    def _receive(self) -> Any:
        try:
            message = self._pipe.recv() if self._pipe.poll(_SETUP_SECONDS) else Failure("it hangs")
        except (EOFError, OSError):
            message = Failure("its process died")
        if isinstance(message, Failure):
            raise message
        return message


def _described(error: Exception) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:100]}"


def _serve(pipe: Connection, entry: Entry | None) -> NoReturn:
    try:
        # In a group of its own, a stopped worker is hung up on if the benchmark is killed.
        os.setpgid(0, 0)
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        gc.freeze()  # a collection would copy every inherited page
        warnings.simplefilter("ignore")
        for stream in 1, 2:  # some peers print warnings from C
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        pipe.send(os.getpid())
        entry = entry or pipe.recv()
        BLAS.limit(limits=entry.blas_threads or _BLAS_THREADS)
        solver = entry.prepare()
        pipe.send(None)
        while True:
            _time(pipe, solver, pipe.recv())
    except Exception as error:
        pipe.send(Failure(_described(error)))
    finally:
        os._exit(0)


def _time(pipe: Connection, solver: Solver, tol: float) -> None:
    signal.alarm(15 * 60)  # ends a run that has outlived the benchmark
    times: list[float] = []
    while sum(times) < BRIEF_SECONDS and len(times) < 15:
        run = solver(tol)
        if not times:
            pipe.send(None)
        started = time.perf_counter()
        found = run()
        times.append(time.perf_counter() - started)
    pipe.send(statistics.median_low(times))
    answer = found() if callable(found) else found
    answer = answer._replace(fit=answer.fit.compact(), folds=[f.compact() for f in answer.folds])
    pipe.send_bytes(pickle.dumps(answer, _PROTOCOL))
    signal.alarm(0)


@functools.cache
def _server() -> socket.socket:
    python = os.environ.get("ADELIE_PYTHON") or ROOT / "build/adelie/bin/python"
    near, far = socket.socketpair()
    with far:  # it ends when `near` closes
        subprocess.Popen([os.path.abspath(python), "-m", __name__], stdin=far.fileno(), cwd=ROOT)
    return near


def _fork_on_request() -> None:
    import adelie  # noqa: F401

    import benchmarks.map.peers  # noqa: F401

    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests = socket.socket(fileno=sys.stdin.fileno())
    while descriptors := socket.recv_fds(requests, 1, 1)[1]:
        with Connection(descriptors[0]) as pipe:
            if os.fork() == 0:
                _serve(pipe, None)


if __name__ == "__main__":
    from benchmarks.map import workers  # so that its classes are pickled under that name

    workers._fork_on_request()
