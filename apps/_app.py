"""The course of every command: flags, data, solve, report, exit status."""

from __future__ import annotations

import argparse
import os
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import tmacpy as tm

from ._flags import Parser, add_data_flags, add_solve_flags, solve_options
from ._ranks import add_mpi_flags, mpi_options, world

if TYPE_CHECKING:
    from tmacpy import Result

SOLVED, BAD_INPUT, FAILED, INTERRUPTED = 0, 2, 3, 130


@dataclass(frozen=True)
class App:
    name: str
    summary: str
    flags: Sequence[Callable[[Parser], None]]
    read: Callable[[argparse.Namespace], tuple[Any, ...]]
    solve: Callable[..., Result]
    """Called as solve(flags, *data, **options)."""

    defaults: Mapping[str, object] = field(default_factory=dict)

    def main(self, argv: Sequence[str] | None = None) -> int:
        words, comm = sys.argv[1:] if argv is None else argv, None
        try:
            comm = world(words)
            with _together(comm):
                flags = self._parser().parse_args(words, argparse.Namespace(comm=comm))
            status = self._run(flags)
            sys.stdout.flush()
            return status
        except KeyboardInterrupt:
            self._say("interrupted", comm)
            return INTERRUPTED
        except BrokenPipeError:  # the reader has gone; keep Python from flushing into it at exit
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return SOLVED
        except OSError as error:
            cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        except MemoryError as error:
            cause = f"out of memory: {error}"
        except (ImportError, TypeError, ValueError) as error:
            cause = str(error)
        self._say(f"error: {cause}", comm)
        return BAD_INPUT

    def _parser(self) -> Parser:
        parser = Parser(self.name, self.summary)
        on_ranks = [add_mpi_flags] if add_data_flags in self.flags else []
        for add_flags in (*self.flags, add_solve_flags, *on_ranks):
            add_flags(parser)
        absent = dict.fromkeys(["data", "label", "certificate", "as_tmac", "writes_image"])
        parser.set_defaults(**{**absent, **self.defaults})
        return parser

    def _run(self, flags: argparse.Namespace) -> int:
        from . import _report  # NumPy loads only once the flags are known to be good

        reports = flags.comm is None or flags.comm.rank == 0
        with _together(flags.comm):
            options = solve_options(flags) | mpi_options(flags)
            if reports:
                _report.check_outputs(flags)
        started = time.perf_counter()
        data = self.read(flags)
        read_seconds = time.perf_counter() - started
        if flags.checkpoint or flags.resume:
            solver = self.name.removeprefix("tmac_").replace("_", "-")
            options["checkpoint"] = tm.Checkpoint(
                flags.checkpoint, solver, *data, resume=flags.resume
            )
        result = self.solve(flags, *data, **options)

        status = _exit_status(result)
        if not reports:
            return SOLVED  # mpiexec may end rank 0 as soon as another fails
        if result.status != "converged":
            self._say(f"{'error' if status == FAILED else 'warning'}: {result.message}")
        try:
            _report.write_outputs(flags, result)
        finally:
            _report.print_report(flags, result, read_seconds)
        return status

    def _say(self, text: str, comm: Any = None) -> None:
        """Ranks fail together, so one speaks for all. MPI's own exit then waits for it."""
        if comm is None or comm.rank == 0:
            print(f"{self.name}: {text}", file=sys.stderr, flush=True)


def _together(comm: Any) -> AbstractContextManager[None]:
    return nullcontext() if comm is None else tm.mpi.together(comm)


def _exit_status(result: Result) -> int:
    if result.status == "interrupted":
        return INTERRUPTED
    ended_well = result.status in {"converged", "time_limit", "max_epochs"} and not result.stalled
    return SOLVED if ended_well else FAILED
