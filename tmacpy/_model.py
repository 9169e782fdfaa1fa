"""A fitted linear model: predictions, and its file."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from tmacpy import _checks, _warnings
from tmacpy._checks import Vector
from tmacpy.drivers import Result
from tmacpy.io import Data, FormatError
from tmacpy.io._archive import read_archive, write_archive
from tmacpy.io._files import PathLike
from tmacpy.io._frames import frame_names, model_columns
from tmacpy.io._notes import counted, listed
from tmacpy.io._readers import read_wanted, transposed
from tmacpy.io._wanted import READ_OPTIONS, Dialect, Training, Wanted
from tmacpy.linalg import Matrix
from tmacpy.operators._labels import labels_of
from tmacpy.problems._glm.one_vs_rest import predictions

VERSION = 1


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    """A fitted linear model, which scores a sample a as weights · a + intercept.

    Make one with `from_result` or `load`.

    Attributes
    ----------
    weights : scipy.sparse.csr_array
        One row; with more than two classes, one for each.
    intercept : ndarray
        One for each row of `weights`.
    classes : ndarray or None
        The labels, or None for a regression. Of two, a positive score means the second.
    zero_based, names, target
        Those of the training file; see `tmacpy.io.Data`.
    about : dict
        Notes in JSON's types, such as the solver and lam.

    Examples
    --------
    >>> result = tm.problems.least_squares([[1], [2]], [3, 5], intercept=True)
    >>> tm.Model.from_result(result).save("line.model")
    >>> tm.Model.load("line.model").predict([[10]]).round(2).tolist()
    [21.0]
    """

    weights: sp.csr_array
    intercept: Vector
    classes: Any = None
    zero_based: bool | None = None
    names: list[str] | None = None
    target: str | int | None = None
    about: dict[str, Any] = field(default_factory=dict)
    _dialect: Dialect | None = None

    def __repr__(self) -> str:
        kind = "regression" if self.classes is None else f"{len(self.classes)} classes"
        return f"Model({kind}, {self.weights.shape[1]:,} features, {self.weights.nnz:,} nonzeros)"

    @classmethod
    def from_result(cls, result: Result, data: Any = None, **about: Any) -> Self:
        """Makes a model of a regression's or a classifier's result.

        Parameters
        ----------
        result : Result
            The fit.
        data : Data or frame, optional
            The training file's `Data`, so that the model can read other files in the same way; or
            the pandas, polars or Arrow table that was fitted, for its column names.
        **about
            Notes to keep with it, in JSON's types.

        Returns
        -------
        Model
        """
        if result.x.ndim > 1 and result.classes is None:
            raise ValueError("a Model needs the result of a regression or a classifier")
        if data is None or _checks.is_frame(data):
            data = Data(None, names=None if data is None else frame_names(data))
        if data.names and len(data.names) != len(result.x):
            _warnings.warn(
                f"data names {len(data.names):,} columns, but the result has {len(result.x):,} "
                "features, so the model takes columns by position"
            )
        return cls(
            weights=sp.csr_array(np.atleast_2d(result.x.T)),
            intercept=np.atleast_1d(result.intercept),
            classes=result.classes,
            zero_based=data.zero_based,
            names=data.names,
            target=data.target,
            about=about,
            _dialect=getattr(data, "_dialect", None),
        )

    def scores(self, A: Any) -> Vector:
        """Computes weights · a + intercept for each sample.

        Columns of pandas, polars and Arrow are matched to `names`; others go by position. A sparse
        A may have fewer columns than the model, or more, which are ignored.

        Parameters
        ----------
        A : array_like, sparse matrix or frame
            A row for each sample.

        Returns
        -------
        ndarray
            A score for each sample; with more than two classes, a row of them.
        """
        weights = self.weights
        if _checks.is_frame(A):
            A = model_columns(A, _training(self, weights.shape[1]))
        if sp.issparse(A) and A.ndim == 2:
            if self.names and A.shape[1] != weights.shape[1]:
                _warnings.warn(
                    f"A has {A.shape[1]:,} columns, but the model's table had "
                    f"{weights.shape[1]:,} features; they are paired from the first"
                )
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
        """Predicts a value or a class for each sample, from its `scores`.

        Parameters
        ----------
        A : array_like, sparse matrix or frame
            A row for each sample.

        Returns
        -------
        ndarray
        """
        return predictions(self.scores(A), self.classes)

    def evaluate(self, A: Any, b: ArrayLike) -> dict[str, float]:
        """Compares the predictions with known labels.

        Parameters
        ----------
        A : array_like, sparse matrix or frame
            A row for each sample.
        b : array_like
            Their labels. Masked ones are left out.

        Returns
        -------
        dict
            `accuracy`; or for a regression, `mse` and `r2`.
        """
        guesses = self.predict(A)
        if np.ma.is_masked(b):
            known = ~_checks.flat("b", np.asarray(np.ma.asarray(b).mask), len(guesses))
            if not known.any():
                raise ValueError("every label is masked, so there is nothing to compare with")
            unlabelled = counted(int(np.sum(~known)), "sample")
            _warnings.warn(f"the figures leave out {unlabelled} without a label")
            guesses, b = guesses[known], np.ma.compressed(b)
        if self.classes is None:
            b = _checks.vector("b", b, len(guesses))
            error = float(np.mean((guesses - b) ** 2))
            return {"mse": error, "r2": 1 - error / float(b.var()) if b.var() else np.nan}
        labels, which = np.unique(labels_of(b, len(guesses)), return_inverse=True)
        places = _class_of_each(labels, self.classes)
        if unknown := labels[places < 0].tolist():
            classes = listed(self.classes.tolist())
            cause = f"the label {unknown[0]!r} is none of the model's: {classes}"
            if len(self.classes) == 2 or len(unknown) == len(labels):
                raise ValueError(cause)
            count = counted(int(np.sum(places[which] < 0)), "sample")
            _warnings.warn(f"{cause}; such labels make {count} wrong")
        is_right = (places[which] >= 0) & (self.classes[places[which]] == guesses)
        return {"accuracy": float(np.mean(is_right))}

    def read(self, path: PathLike, **options: Any) -> Data:
        """Reads samples as the training file was read.

        Parameters
        ----------
        path : str or os.PathLike
            The file.
        **options
            Those of `tmacpy.io.read_data`.

        Returns
        -------
        Data
            A table's target may be absent or empty, and then `b` is None. If only some labels are
            missing, `b` is a masked array.
        """
        _checks.keywords("Model.read", options, READ_OPTIONS)
        return read_like(self, self.weights.shape[1], path, **options)

    def save(self, path: PathLike) -> None:
        """Writes the model to `path`, atomically. Every later release opens it."""
        header = {name: getattr(self, name) for name in ("zero_based", "names", "target", "about")}
        header["features"] = self.weights.shape[1]
        header["classes"] = None if self.classes is None else self.classes.tolist()
        header["layout"] = self._dialect and self._dialect._asdict()
        arrays = {name: getattr(self.weights, name) for name in ("data", "indices", "indptr")}
        write_archive(path, "model", VERSION, header, arrays | {"intercept": self.intercept})

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Reads a model that `save`, or a command's `--model`, wrote to `path`."""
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
                _dialect=Dialect.from_json(header["layout"]) if header.get("layout") else None,
                **{name: header[name] for name in ("zero_based", "names", "target", "about")},
            )
        except (KeyError, OverflowError, TypeError, ValueError) as error:
            raise FormatError(path, f"the model is damaged ({error})") from None


def read_like(source: Model | Data, width: int, path: PathLike, **options: Any) -> Data:
    """Reads samples for a model of `width` features, or a test file for the training `Data`."""
    wanted, training = Wanted(**options).checked(), _training(source, width)
    dialect = training.dialect or Dialect()
    if isinstance(source, Data) and dialect.width:
        wanted = wanted._replace(ignore=())  # the training file's, which the dialect holds
    if wanted.zero_based is None:
        wanted = wanted._replace(zero_based=source.zero_based)
    if dialect.transposed:
        ignore = wanted.ignore or [column + 1 for column in dialect.ignored]
        wanted = wanted._replace(ignore=ignore, expected_decimal=dialect.decimal)
        data = read_wanted(path, wanted._replace(encoding=wanted.encoding or dialect.encoding))
        if data.A.ndim == 2 and data.A.shape[0] == width and data.b is None:
            data = transposed(data, path)
    else:
        is_regression = isinstance(source, Model) and source.classes is None
        word_labels = False if is_regression else bool(training.classes) or None
        data = read_wanted(path, wanted._replace(training=training, word_labels=word_labels))
    if data.zero_based is None and data.A.shape[1:] != (width,):
        raise FormatError(
            path, f"the shape is {data.A.shape}, but the model has {width:,} features"
        )
    return data


def _training(source: Model | Data, width: int) -> Training:
    names = source.names if source.names and len(source.names) == width else None
    classes = np.asarray(source.classes if isinstance(source, Model) else None)
    words = classes.tolist() if classes.dtype.kind == "U" else ()
    return Training(width, names, source.target, source._dialect, isinstance(source, Data), words)


def _class_of_each(labels: Any, classes: Any) -> Any:
    """Its position, or −1. One file may give the label 1 as a number, and another as a word."""

    def value(label: Any) -> Any:
        try:
            return float({"true": 1, "false": 0}.get(str(label).lower(), label))
        except ValueError:
            return label

    by_value = {value(label): k for k, label in enumerate(classes.tolist())}
    exact = {label: k for k, label in enumerate(classes.tolist())}
    return np.array([exact.get(x, by_value.get(value(x), -1)) for x in labels.tolist()])
