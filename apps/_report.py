"""What a command prints and writes."""

import argparse
import json
import math
import os

import numpy as np

from tmacpy import Result, plots
from tmacpy.io._arrays import check_output_suffix, write_array
from tmacpy.io._files import check_writable
from tmacpy.io._images import check_image_target, write_image


def check_outputs(flags: argparse.Namespace) -> None:
    for flag, path in ("--out", flags.out), ("--certificate", flags.certificate):
        if path is None:
            continue
        if flags.writes_image:
            check_image_target(path, ())
        else:
            check_output_suffix(path)
        check_writable(path)
        for source in filter(None, (flags.data, flags.label)):
            if os.path.exists(path) and os.path.samefile(source, path):
                raise ValueError(f"{flag} would overwrite the input {source}")
    if flags.plot is not None:
        plots._check_target(flags.plot)
    if flags.checkpoint is not None:
        check_writable(flags.checkpoint)
        if flags.checkpoint in (flags.out, flags.plot):
            raise ValueError("--checkpoint needs a file of its own")
    if flags.resume is True and flags.checkpoint is None:
        raise ValueError("--resume needs a file, or --checkpoint")
    if isinstance(flags.resume, str):
        os.stat(flags.resume)


def write_outputs(flags: argparse.Namespace, result: Result) -> None:
    """A failed solve has no solution, so it leaves an earlier one alone."""
    if flags.out is not None and result.status not in {"diverged", "infeasible", "unbounded"}:
        fitted = getattr(flags, "intercept", False)
        write = write_image if flags.writes_image else write_array
        write(flags.out, np.append(result.x, result.intercept) if fitted else result.x)
    if flags.certificate is not None and result.certificate is not None:
        write_array(flags.certificate, result.certificate)
    if flags.plot is not None:
        plots.convergence(result, flags.plot)


def print_report(flags: argparse.Namespace, result: Result, read_seconds: float) -> None:
    fields: dict[str, str | float] = {
        "status": str(result.status),
        "objective": result.objective,
        "gap": result.gap,
        "residual": result.residual,
        "epochs": result.epochs,
        "nonzeros": result.nonzeros,
        "threads": result.threads,
        "seconds": result.seconds,
        "read_seconds": read_seconds,
    }
    if getattr(flags, "intercept", False):
        fields["intercept"] = result.intercept
    if result.traffic:
        fields |= {"ranks": result.traffic.ranks, "bytes_sent": result.traffic.bytes}
        fields |= {"messages": result.traffic.messages, "rounds": result.traffic.rounds}
    if flags.json:
        print(json.dumps({name: _for_json(value) for name, value in fields.items()}))
    elif flags.as_tmac and not flags.quiet:
        print(f"Objective value is: {result.objective:.10g}")
        print(f"Computing time is: {result.seconds:.6g}")
    elif not flags.quiet:
        if math.isnan(result.gap):
            del fields["gap"]
        if result.delays.max:
            fields["delay"] = f"mean {result.delays.mean:.3g}, max {result.delays.max}"
        for name, value in fields.items():
            digits = 10 if name in {"objective", "intercept"} else 3
            shown = f"{value:.{digits}g}" if isinstance(value, float) else value
            print(f"{name:<14}{shown}")


def _for_json(value: str | float) -> str | float | None:
    return None if isinstance(value, float) and not math.isfinite(value) else value
