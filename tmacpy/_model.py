"""A fitted linear model: predictions, and its file."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy.drivers import Result
from tmacpy.io import Data, FormatError
from tmacpy.io._archive import read_archive, write_archive
from tmacpy.io._files import PathLike
from tmacpy.io._readers import read_wanted
from tmacpy.io._table import Wanted
from tmacpy.linalg import Matrix
from tmacpy.operators._labels import labels_of
from tmacpy.problems._classes import predictions

VERSION = 1


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    """Scores a sample a as weights · a + intercept. Make one with `from_result` or `load`."""

    weights: sp.csr_array
    """One row; with more than two classes, one for each."""
    intercept: Vector
    classes: Any = None
    """The labels, or None for a regression. Of two, a positive score means the second."""
    zero_based: bool | None = None
    names: list[str] | None = None
    target: str | int | None = None
    """These three are those of the training file; see `tmacpy.io.Data`."""
    about: dict[str, Any] = field(default_factory=dict)
    """Notes in JSON's types, such as the solver and lam."""

    def __repr__(self) -> str:
        kind = "regression" if self.classes is None else f"{len(self.classes)} classes"
        return f"Model({kind}, {self.weights.shape[1]:,} features, {self.weights.nnz:,} nonzeros)"

    @classmethod
    def from_result(cls, result: Result, data: Data | None = None, **about: Any) -> Self:
        """With the training file's `data`, the model can read other files in the same way."""
        if result.x.ndim > 1 and result.classes is None:
            raise ValueError("a Model needs the result of a regression or a classifier")
        data = data or Data(None)
        return cls(
            weights=sp.csr_array(np.atleast_2d(result.x.T)),
            intercept=np.atleast_1d(result.intercept),
            classes=result.classes,
            zero_based=data.zero_based,
            names=data.names,
            target=data.target,
            about=about,
        )

    def scores(self, A: Any) -> Vector:
        """A sparse A may have fewer columns than the model, or more, which are ignored."""
        weights = self.weights
        if sp.issparse(A) and A.ndim == 2:
            width = min(A.shape[1], weights.shape[1])
            A, weights = sp.csr_array(A)[:, :width], weights[:, :width]
        A = (A if isinstance(A, Matrix) else Matrix(A))._array()
        if A.shape[1] != weights.shape[1]:
            raise ValueError(
                f"A has {A.shape[1]:,} columns, but the model has {weights.shape[1]:,}"
            )
        scores = A @ weights.T
        scores = (scores.toarray() if sp.issparse(scores) else scores) + self.intercept
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict(self, A: Any) -> Any:
        return predictions(self.scores(A), self.classes)

    def evaluate(self, A: Any, b: ArrayLike) -> dict[str, float]:
        """`accuracy`; or for a regression `mse` and `r2`."""
        guesses = self.predict(A)
        if self.classes is None:
            b = _checks.vector("b", b, len(guesses))
            error = float(np.mean((guesses - b) ** 2))
            return {"mse": error, "r2": 1 - error / float(b.var()) if b.var() else np.nan}
        labels = labels_of(b, len(guesses))
        unknown = set(labels.tolist()) - set(self.classes.tolist())
        if unknown and (len(self.classes) == 2 or len(unknown) == len(set(labels.tolist()))):
            known = ", ".join(map(repr, self.classes[:6].tolist()))
            raise ValueError(f"the label {min(unknown)!r} is none of the model's: {known}")
        return {"accuracy": float(np.mean(guesses == labels))}

    def read(self, path: PathLike, **options: Any) -> Data:
        """Reads samples as the training file was read. `options` are those of `io.read_data`."""
        return read_like(self, self.weights.shape[1], path, **options)

    def save(self, path: PathLike) -> None:
        header = {name: getattr(self, name) for name in ("zero_based", "names", "target", "about")}
        header["features"] = self.weights.shape[1]
        header["classes"] = None if self.classes is None else self.classes.tolist()
        arrays = {name: getattr(self.weights, name) for name in ("data", "indices", "indptr")}
        write_archive(path, "model", VERSION, header, arrays | {"intercept": self.intercept})

    @classmethod
    def load(cls, path: PathLike) -> Self:
        header, arrays = read_archive(path, "model", VERSION)
        try:
            classes = None if header["classes"] is None else labels_of(header["classes"], None)
            rows = 1 if classes is None or len(classes) == 2 else len(classes)
            values = _checks.vector("the weights", arrays["data"])
            weights = sp.csr_array(
                (values, arrays["indices"], arrays["indptr"]), (rows, header["features"])
            )
            weights.check_format(full_check=True)
            return cls(
                weights=weights,
                intercept=_checks.vector("the intercept", arrays["intercept"], rows),
                classes=classes,
                **{name: header[name] for name in ("zero_based", "names", "target", "about")},
            )
        except (KeyError, OverflowError, TypeError, ValueError) as error:
            raise FormatError(path, f"the model is damaged ({error})") from None


def read_like(
    training: Model | Data,
    width: int,
    path: PathLike,
    *,
    encoding: str | None = None,
    threads: int | None = None,
    **options: Any,
) -> Data:
    """Named columns are matched by name, and the target may be absent."""
    given = options.pop("target", None)
    wanted = Wanted(given or training.target, columns=training.names, width=width, **options)
    data = read_wanted(path, wanted, encoding, training.zero_based, threads)
    if given is not None and data.b is None:
        raise FormatError(path, f"there is no column {given!r}")
    if data.zero_based is None and data.A.shape[1:] != (width,):
        raise FormatError(
            path, f"the shape is {data.A.shape}, but the model has {width:,} features"
        )
    return data
