"""The layout of `--help`, and the answer to a mistyped word."""

import difflib
from collections.abc import Iterable

SECTIONS = "data", "problem", "choosing lambda", "output", "solver", "checkpoints", "MPI", "other"


def suggestion(word: str, known: Iterable[str]) -> str:
    """A clause that names the known word nearest to `word`, or nothing. Dashes do not count."""

    def plain(text: str) -> str:
        return text.lstrip("-").replace("_", "-").lower()

    spellings = {plain(each): each for each in known}
    typed = plain(word.partition("=")[0])
    longer = [each for each in spellings if each.startswith(typed)]
    nearest = longer if len(longer) == 1 else difflib.get_close_matches(typed, spellings, 1, 0.7)
    return f"; did you mean {spellings[nearest[0]]}?" if nearest else ""
