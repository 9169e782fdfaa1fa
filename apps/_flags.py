"""The flags that solvers share. Every flag takes one dash or two."""

import argparse
import math
import re
from collections.abc import Callable
from typing import Any, NoReturn


class Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, description: str, silent: bool) -> None:
        self._silent = silent
        super().__init__(prog, "%(prog)s [flags]", description, allow_abbrev=False, add_help=False)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # argparse's own misses -1e-3
        self.add_argument("-h", "--help", action="help", help="show this help")
        self.add_argument("-help", action="help", help=argparse.SUPPRESS)

    def flag(self, spelling: str, **settings: Any) -> None:
        """The help shows the given spelling, and the other number of dashes works too."""
        action = self.add_argument(spelling, **settings)
        other = spelling[1:] if spelling.startswith("--") else f"-{spelling}"
        settings.update(dest=action.dest, help=argparse.SUPPRESS)
        self.add_argument(other, **settings)

    def print_help(self, file: Any = None) -> None:
        if not self._silent:
            super().print_help(file)

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def at_least(least: float, kind: Callable[[str], float] = float) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            if least <= kind(text) < math.inf:
                return kind(text)
        except ValueError:
            pass
        noun = "an integer" if kind is int else "a finite number"
        raise argparse.ArgumentTypeError(f"must be {noun}, at least {least:g}, not {text!r}")

    return convert


def number_or_rule(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def add_matrix_flags(parser: Parser, data: str, label: str | None) -> None:
    parser.flag("-data", metavar="FILE", help=f"{data}: Matrix Market, .npy, .npz or text")
    if label:
        parser.flag("-label", metavar="FILE", help=label)
    add_table_flags(parser)
    add_size_flag(parser)


def add_data_flags(parser: Parser) -> None:
    parser.flag(
        "-data", metavar="FILE", help="LIBSVM, CSV, Matrix Market, .npy or .npz; - for stdin"
    )
    add_table_flags(parser)
    parser.flag("-label", metavar="FILE", help="the labels, where -data has none")
    parser.flag("--transpose", action="store_true", help="-data is features x samples")
    parser.flag("--intercept", action="store_true", help="fit an unpenalized intercept")
    add_size_flag(parser)


def add_table_flags(parser: Parser) -> None:
    parser.flag("--target", metavar="COLUMN", help="a table's labels: a name, or a number from 1")
    parser.flag("--ignore", nargs="+", default=(), metavar="COLUMN", help="columns to leave out")
    parser.flag("--header", type=int, choices=[0, 1], help="whether a table has one, if unclear")
    parser.flag("--decimal", choices=[".", ","], metavar="MARK", help=". or , if unclear")
    parser.flag("--encoding", metavar="NAME", help="of text that is not UTF-8, such as cp1251")


def table_options(flags: argparse.Namespace) -> dict[str, Any]:
    options = {name: getattr(flags, name) for name in ("target", "ignore", "decimal", "encoding")}
    return options | {"header": None if flags.header is None else bool(flags.header)}


def add_size_flag(parser: Parser) -> None:
    parser.flag(
        "-problem_size",
        type=at_least(1, int),
        metavar="N",
        help="solve a generated problem of this size",
    )


def add_lambda_flag(parser: Parser) -> None:
    parser.flag(
        "-lambda", dest="lam", type=at_least(0), default=1.0, help="the penalty lam (default 1)"
    )


def add_solve_flags(parser: Parser) -> None:
    parser.flag(
        "--method",
        choices=["auto", "arock"],
        default="auto",
        help="with accelerations (default), or the published algorithm",
    )
    parser.flag("-epoch", type=at_least(0, int), metavar="N", help="stop after this many epochs")
    parser.flag("-nthread", type=at_least(1, int), metavar="N", help="default: by cores and work")
    parser.flag(
        "-use_controller",
        type=int,
        choices=[0, 1],
        nargs="?",
        const=1,
        default=1,
        help="adapt the relaxation to the residual and the delays (default 1)",
    )
    parser.flag("--tol", type=at_least(0), default=1e-6, help="gap or residual (default 1e-6)")
    parser.flag(
        "--mode", choices=["async", "sync", "locked"], default="async", help="default async"
    )
    parser.flag(
        "--kernel",
        choices=["shuffled", "cyclic", "random", "gauss-seidel", "greedy", "weighted"],
        default="shuffled",
        help="the order of updates (default shuffled)",
    )
    parser.flag("--block-size", type=at_least(1, int), metavar="N", help="default: by the work")
    parser.flag(
        "--relaxation",
        type=number_or_rule,
        metavar="ETA",
        help="a number below 2, or a rule: max-delay, stochastic-delay, unbounded-delay",
    )
    parser.flag("--seed", type=at_least(0, int), default=0, help="default 0")
    parser.flag("--time-limit", type=at_least(0), metavar="SECONDS", help="of solving")
    parser.flag(
        "--out", metavar="FILE", help="write the solution: .npy, .mtx, .txt or .csv (tv: .png too)"
    )
    parser.flag("--plot", metavar="FILE", help="plot the convergence or the path: .png, .pdf, .svg")
    parser.flag(
        "--plot-kind", choices=["convergence", "path", "delays", "speedup"], help="another plot"
    )
    parser.flag("--checkpoint", metavar="FILE", help="save the solve there as it goes")
    parser.flag(
        "--resume",
        nargs="?",
        const=True,
        default=False,
        metavar="FILE",
        help="go on from that checkpoint; by default from --checkpoint, if it exists",
    )


def add_report_flags(parser: Parser) -> None:
    parser.flag("--json", action="store_true", help="print one JSON object")
    parser.flag("--quiet", action="store_true", help="no progress and no report")


def solve_options(flags: argparse.Namespace) -> dict[str, Any]:
    """The arguments that all problems take."""
    return ({} if flags.relaxation is None else {"relaxation": flags.relaxation}) | {
        "method": flags.method,
        "block_size": flags.block_size,
        "max_epochs": flags.epoch,
        "threads": flags.nthread,
        "controller": bool(flags.use_controller),
        "tol": flags.tol,
        "mode": flags.mode,
        "kernel": flags.kernel,
        "seed": flags.seed,
        "time_limit": flags.time_limit,
        "progress": False if flags.quiet else None,
    }
