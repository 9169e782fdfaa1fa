"""The table and the heat map."""

import itertools
import math
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.harness import table
from benchmarks.map.cells import FACTORS, Cell
from benchmarks.map.contest import Outcome
from tmacpy.io import atomic_write

HEADER = "cell", "job", "A", "plan", "our ms", "fastest peer", "its tol", "its ms", "ratio"
_WIDEST_RATIO = 16  # at the ends of the colour scale


class Row(NamedTuple):
    name: str
    title: str
    stamp: str
    """The data's shape, and after a # its checksum."""
    outcome: Outcome


def shown_ratio(outcome: Outcome) -> str:
    if math.isnan(ratio := outcome.ratio):
        return "FAILED" if outcome.trouble else "no peer"
    return f"{'>' * outcome.is_bound}{ratio:.{2 if ratio < 2 else 1 if ratio < 20 else 0}f}x"


def line(row: Row) -> list[str]:
    outcome, peer = row.outcome, ["", "", ""]
    if name := outcome.winner:
        found = outcome.peers[name]
        tol = f"{10**-found.effort:.0e}" if found.effort else "direct"
        if found.effort is None:
            tol = f"{found.error:.0e} off" if found.error < math.inf else "no answer"
        peer = [name, tol, ">" * outcome.is_bound + _milliseconds(found.seconds)]
    ratio = shown_ratio(outcome) + f": {outcome.trouble}" * bool(outcome.trouble)
    shape = row.stamp.partition("#")[0]
    return [row.name, row.title, shape, outcome.plan, _milliseconds(outcome.seconds), *peer, ratio]


def summary(rows: Sequence[Row]) -> str:
    rated = [row for row in rows if not math.isnan(row.outcome.ratio)]
    parts = []
    if ratios := [row.outcome.ratio for row in rated]:
        worst = rated[ratios.index(min(ratios))]
        parts += [
            f"Geometric mean {statistics.geometric_mean(ratios):.2f}x of {len(rated)} cells",
            f"minimum {shown_ratio(worst.outcome)} (cell {worst.name})",
            f"{sum(ratio < 0.9 for ratio in ratios)} under 0.9x",
        ]
    return "; ".join([*parts, f"{len(rows) - len(rated)} failed or without a peer"]) + "."


def text(rows: Sequence[Row]) -> str:
    failures = defaultdict(list)
    for row in rows:
        for name, found in row.outcome.peers.items():
            if found.failure:
                failures[name, found.failure].append(row.name)
    failed = [[*key, " ".join(names)] for key, names in sorted(failures.items())]
    return (
        f"{summary(rows)} A ratio is our speed over the peer's. After > it is a bound, since no "
        f"peer got to 1e-6, and enters the mean as it stands.\n\n{table(HEADER, map(line, rows))}\n"
        + (
            table(["missing or failed peer", "why", "cells"], failed)
            if failed
            else "No peer failed.\n"
        )
    )


def heat_map(rows: Mapping[Cell, Row], title: str, stem: Path) -> None:
    """Models down and kinds of data across. Cells that share a place divide it."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LogNorm
    from matplotlib.figure import Figure
    from matplotlib.patches import Rectangle

    kinds = list(itertools.product(FACTORS["storage"], FACTORS["shape"]))
    drawn = {(cell.loss, cell.penalty) for cell in rows}
    models = [m for m in itertools.product(FACTORS["loss"], FACTORS["penalty"]) if m in drawn]
    places = defaultdict(list)
    for cell in rows:
        y, x = models.index((cell.loss, cell.penalty)), kinds.index((cell.storage, cell.shape))
        places[x, y].append(cell)

    figure = Figure(figsize=(14, 0.62 * len(models) + 1.6), layout="constrained")
    axes = figure.subplots()
    colours = ScalarMappable(LogNorm(1 / _WIDEST_RATIO, _WIDEST_RATIO, clip=True), "RdBu")
    for (x, y), sharing in places.items():
        width = 1 / len(sharing)
        for k, cell in enumerate(sharing):
            row, left = rows[cell], x + k * width
            ratio = row.outcome.ratio
            colour = "black" if math.isnan(ratio) else colours.to_rgba(ratio)  # type: ignore[arg-type]
            axes.add_patch(Rectangle((left, y), width, 1, facecolor=colour, edgecolor="white"))
            ink = "black" if 1 / 5 < ratio < 5 else "white"
            for height, words, size in (
                (0.3, shown_ratio(row.outcome), 11),
                (0.72, f"{row.name}: {cell.task}\n{cell.size}", 7.5),
            ):
                axes.text(
                    left + width / 2,
                    y + height,
                    words,
                    size=size,
                    color=ink,
                    ha="center",
                    va="center",
                )
    axes.set(xlim=(0, len(kinds)), ylim=(len(models), 0), facecolor="0.85")
    axes.set_xticks([x + 0.5 for x in range(len(kinds))], [" ".join(kind) for kind in kinds])
    axes.set_yticks([y + 0.5 for y in range(len(models))], [", ".join(model) for model in models])
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.vlines(range(len(kinds)), 0, len(models), color="white", linewidth=3)
    axes.hlines(range(len(models)), 0, len(kinds), color="white", linewidth=3)
    axes.set_title(f"Our speed over the fastest peer's, {title}\n{summary(list(rows.values()))}")
    bar = figure.colorbar(colours, ax=axes, fraction=0.025, pad=0.01, aspect=40)
    bar.set_ticks(ticks := [2.0**k for k in range(-4, 5)], labels=[f"{t:.2g}x" for t in ticks])
    bar.minorticks_off()
    for suffix, metadata in ("svg", {"Date": None}), ("png", None):
        with atomic_write(stem.with_suffix(f".{suffix}")) as stream:
            figure.savefig(stream, format=suffix, metadata=metadata)


def _milliseconds(seconds: float) -> str:
    return f"{1000 * seconds:,.0f}" if seconds >= 0.1 else f"{1000 * seconds:.3g}"
