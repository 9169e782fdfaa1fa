"""The tables that notebooks show."""

from collections.abc import Iterable, Sequence
from html import escape

MOST_ROWS = 10


def html_table(caption: str, header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """All text is escaped. An empty header is left out."""

    def line(tag: str, cells: Sequence[object]) -> str:
        texts = (f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in cells)
        return f"<tr>{''.join(f'<{tag}>{escape(text)}</{tag}>' for text in texts)}</tr>"

    head = f"<thead>{line('th', header)}</thead>" if header else ""
    body = "".join(line("td", row) for row in rows)
    return f"<table><caption>{escape(caption)}</caption>{head}<tbody>{body}</tbody></table>"


def spread(count: int, *kept: int) -> list[int]:
    """About `MOST_ROWS` places among `count`, evenly spaced, and those that must be kept."""
    even = (k * (count - 1) // (MOST_ROWS - 1) for k in range(MOST_ROWS if count else 0))
    return sorted({*even, *kept})
