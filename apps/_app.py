"""The course of every command: flags, data, solve, report, exit status."""

from __future__ import annotations

import argparse
import os
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ._flags import Parser, add_solve_flags, solve_options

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
        try:
            status = self._run(self._parser().parse_args(argv))
            sys.stdout.flush()
            return status
        except KeyboardInterrupt:
            self._say("interrupted")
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
        self._say(f"error: {cause}")
        return BAD_INPUT

    def _parser(self) -> Parser:
        parser = Parser(self.name, self.summary)
        for add_flags in (*self.flags, add_solve_flags):
            add_flags(parser)
        absent = dict.fromkeys(["data", "label", "certificate", "as_tmac", "writes_image"])
        parser.set_defaults(**{**absent, **self.defaults})
        return parser

    def _run(self, flags: argparse.Namespace) -> int:
        from . import _report  # NumPy loads only once the flags are known to be good

        _report.check_outputs(flags)
        started = time.perf_counter()
        data = self.read(flags)
        read_seconds = time.perf_counter() - started
        result = self.solve(flags, *data, **solve_options(flags))

        status = _exit_status(result, flags)
        if result.status != "converged":
            self._say(f"{'error' if status == FAILED else 'warning'}: {result.message}")
        try:
            _report.write_outputs(flags, result)
        finally:
            _report.print_report(flags, result, read_seconds)
        return status

    def _say(self, text: str) -> None:
        print(f"{self.name}: {text}", file=sys.stderr)


def _exit_status(result: Result, flags: argparse.Namespace) -> int:
    if result.status == "interrupted":
        return INTERRUPTED
    own_budget = result.status == "time_limit" or (
        result.status == "max_epochs" and flags.epoch is not None
    )
    return SOLVED if own_budget or result.status == "converged" else FAILED
