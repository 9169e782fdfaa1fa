"""The cells of a table's target: numbers, or words that name classes."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from tmacpy import _warnings
from tmacpy.io._files import FormatError, FormatWarning, PathLike, warn
from tmacpy.io._notes import listed
from tmacpy.io._numbers import is_missing, is_numeric, plain_values, why_no_number
from tmacpy.io._summaries import is_summary_name
from tmacpy.io._wanted import Wanted

_SUMMARIES = {"total", "totals", "sum", "mean", "average"}
_MOST_MIXED_CLASSES = 100


def are_words(labels: list[str], wanted: Wanted, path: PathLike) -> bool:
    """Numbers among words, as in 1, 2 and 3+, name classes if they are few and recur."""
    if wanted.word_labels or plain_values(labels) is not None:
        return bool(wanted.word_labels)
    counts = Counter(labels)
    if not any(is_numeric(x) and not x.isalpha() for x in counts):
        # In a regression, true and false are 1 and 0.
        return not (wanted.word_labels is False and all(map(is_numeric, counts)))
    words = [label for label in counts if not (is_numeric(label) or is_missing(label))]
    if not words or wanted.word_labels is False:
        return False
    if len(counts) > min(max(len(labels) // 2, 4), _MOST_MIXED_CLASSES):
        return False
    if any(why_no_number(w) or is_summary_name(w) or w.lower() == "none" for w in words):
        return False
    numbers = [label for label in counts if is_numeric(label)]
    if len({re.sub(r"^\+|[.,]0*$", "", number) for number in numbers}) < len(numbers):
        return False  # 1 and 1.0 would be two classes
    if odd := [word for word in words if counts[word] == 1 or not any(map(str.isdigit, word))]:
        warn(path, f"the labels are read as names of classes, since {listed(odd)} is no number")
    return True


def missing_labels(labels: Iterable[str], classes: Collection[str] = ()) -> set[str]:
    """A dash marks a missing label, unless the classes are + and -."""
    distinct = set(labels)
    return set(filter(is_missing, distinct)) - ({"-"} if "+" in {*distinct, *classes} else set())


def word_labels(
    labels: list[str], lines: Any, path: PathLike, classes: Collection[str] = ()
) -> Any:
    """Refuses what would silently become a class of its own."""
    distinct = list(dict.fromkeys(labels))
    words = dict(zip(distinct, decoded(distinct, path), strict=True))
    missing = missing_labels(distinct, classes)
    spellings: dict[str, str] = {}
    for label, word in words.items():
        cause, key = "", unicodedata.normalize("NFKC", word).casefold().removesuffix(".")
        if label in missing:
            cause = f"the label is missing ({label!r}); fill it in or drop the row"
        elif len(label) > 200:
            cause = "the label is longer than 200 characters"
        elif spellings.setdefault(key, word) != word:
            cause = f"the labels {spellings[key]!r} and {word!r} differ only in case or form"
        elif label.lower() in _SUMMARIES and labels.index(label) == len(labels) - 1:
            cause = f"the last row, {label!r}, looks like a summary; delete it"
        if cause:
            line = None if lines is None else int(lines[labels.index(label)])
            raise FormatError(path, cause, line)
    return np.array([words[label] for label in labels])


def decoded(texts: list[str], path: PathLike) -> list[str]:
    """Decodes names or labels, which are all that a code page can change."""
    encoded = [text.encode(errors="surrogateescape") for text in texts]
    try:
        return [unicodedata.normalize("NFC", text.decode()) for text in encoded]
    except UnicodeDecodeError:
        cause = "is not UTF-8, so its words are read as Windows-1252; give the encoding if not so"
        _warnings.warn(f"{os.fspath(path)} {cause}", FormatWarning)
        return [text.decode("cp1252", "backslashreplace") for text in encoded]
