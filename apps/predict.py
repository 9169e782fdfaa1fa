"""Applies a saved model."""

from argparse import Namespace
from typing import Any

import tmacpy as tm

from ._app import SOLVED, Command
from ._data import read_label_file, read_new_offset
from ._flags import Parser, add_report_flags, add_table_flags, table_options


class Predict(Command):
    name, summary = "predict", "apply a model of --model, and report its accuracy or error"
    example = "--model fit.model -data new.csv --out predictions.csv"

    def _add_flags(self, parser: Parser) -> None:
        with parser.section("data"):
            parser.flag("--model", metavar="FILE", help="as saved by a solver")
            parser.flag("-data", metavar="FILE", help="the samples, with or without labels")
            parser.flag("-label", metavar="FILE", help="the labels, where -data has none")
            add_table_flags(parser)
            parser.flag(
                "--offset",
                metavar="FILE|A",
                help="of each sample, or of all, for a model that was fitted with one",
            )
        with parser.section("output"):
            text = "write the predictions: .csv, .txt, .npy or .mtx"
            parser.flag("--out", metavar="FILE", help=text)
        add_report_flags(parser)

    def _run(self, flags: Namespace) -> int:
        import numpy as np

        from . import _report

        if flags.model is None or flags.data is None:
            raise ValueError("give --model FILE and -data FILE")
        inputs = [flags.model, flags.data, flags.label, flags.offset]
        _report.check_paths({"--out": flags.out}, inputs)
        model = tm.Model.load(flags.model)
        if model.needs_offset and flags.offset is None:
            raise ValueError(
                "the model was fitted with an offset; give --offset FILE, or --offset 0 for none"
            )
        A, b = model.read(flags.data, **table_options(flags))[:2]
        offset = read_new_offset(flags, "offset", A.shape[0])
        if flags.label is not None:
            if b is not None:
                self._say(f"note: the labels of -label replace those in {flags.data}")
            b = read_label_file(flags, A.shape[:1], model._is_multi_task)
            if len(b) != A.shape[0]:
                raise ValueError(
                    f"{flags.data} has {A.shape[0]:,} samples, "
                    f"but {flags.label} has {len(b):,} labels"
                )
        if b is not None and model.classes is None and b.dtype.kind == "U":
            cause = (
                f"the model is a regression, but the labels in {flags.label or flags.data} are "
                f"words, such as {str(np.ma.compressed(b)[0])!r}"
            )
            if flags.out is None:
                raise ValueError(f"{cause}; mend them, or give --out FILE for the predictions")
            self._say(f"note: {cause}, so there is no mse or r2")
            b = None
        if flags.out is not None:
            _write(flags.out, model.predict(A, offset))
        elif b is None:
            raise ValueError(
                f"{flags.data} has no labels to compare with; give --out FILE for the predictions"
            )
        _report.print_fields(
            flags, {"samples": A.shape[0]} | ({} if b is None else model.evaluate(A, b, offset))
        )
        return SOLVED


def _write(path: str, guesses: Any) -> None:
    from tmacpy.io._writers import check_output_suffix

    suffix = check_output_suffix(path)
    if guesses.dtype.kind != "U":
        tm.io.write_array(path, guesses)
    elif suffix == ".csv":
        tm.io.write_table(path, ["label"], guesses[:, None].tolist())
    elif suffix == ".txt":
        with tm.io.atomic_write(path) as stream:
            stream.write("".join(f"{word}\n" for word in guesses).encode())
    else:
        raise ValueError("the labels are words, so --out must end in .csv or .txt")


APP = Predict()
