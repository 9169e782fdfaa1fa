"""Every prebuilt solver against its fastest peer. RACES="a9a nmf" picks by parts of the names."""

import os
import pickle
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks import entrants
from benchmarks.harness import note, table
from benchmarks.race import ACCURACY, OURS, Race, Time, hold
from tmacpy.io import atomic_write

logistic = partial(partial, entrants.linear_model, "l1_logistic")
lasso = partial(partial, entrants.linear_model, "lasso")
RACES: dict[str, Callable[[], Race]] = {
    "ℓ1 logistic, imdb-bigram, lam 1": logistic("imdb-bigram", 1),
    "ℓ1 logistic, imdb-bigram, lam 0.1": logistic("imdb-bigram", 0.1),
    "ℓ1 logistic, a9a": logistic("a9a", 1),
    "ℓ1 logistic, colon-cancer": logistic("colon-cancer", 1),
    "ℓ1 logistic, dense": logistic("dense", 0.01, relative=True),
    "file to model, imdb-bigram": entrants.whole_process,
    "lasso, imdb-bigram": lasso("imdb-bigram", 1),
    "lasso, dense": lasso("dense", 0.01, relative=True),
    "lasso path, imdb-bigram": partial(entrants.lasso_path, "imdb-bigram"),
    "lasso path, dense": partial(entrants.lasso_path, "dense"),
    **{
        f"{name} SVM, {data}": partial(entrants.linear_model, problem, data, 1)
        for name, problem in [("hinge", "svm"), ("squared-hinge", "l2_svm")]
        for data in ("imdb-bigram", "a9a")
    },
    "NMF, ORL faces": partial(entrants.nmf, "ORL faces", 20),
    "NMF, news20": partial(entrants.nmf, "news20", 20),
    "portfolio, 5,000 assets": partial(entrants.portfolio, 5000),
}
KEPT = Path("results/peers.pickle")  # so that a run of some races keeps the others


def shown(time: Time | None) -> str:
    if time is None:
        return ""
    if time.effort is None:
        return f"over {time.seconds:.2g}" if np.isnan(time.error) else f"ends {time.error:.0e} off"
    return f"{time.seconds:.3g}" + (f" ({time.error:.0e} off)" if time.error > ACCURACY else "")


def fastest_peer(times: dict[str, Time]) -> str:
    peers = [name for name in times if not name.startswith(OURS)]
    return min(peers, key=lambda name: (times[name].effort is None, times[name].seconds))


def plot(results: dict[str, dict[str, Time]]) -> None:
    figure = Figure(figsize=(8, 0.33 * len(results) + 1.2), layout="constrained")
    axes = figure.subplots()
    for entrant, marker, label in (OURS, "o", "to 1e-6"), (entrants.DEFAULT, "x", "certified"):
        gains = [
            times[fastest_peer(times)].seconds / times[entrant].seconds
            if entrant in times
            else np.nan
            for times in results.values()
        ]
        axes.plot(gains, list(results), marker, label=label)
    axes.axvline(1, color="black", linewidth=1)
    axes.set(xscale="log", xlabel="speed over the fastest peer")
    axes.set_xticks(ticks := [0.5, 1, 2, 5, 10, 20, 50], [f"{tick:g}x" for tick in ticks])
    axes.invert_yaxis()
    axes.grid(alpha=0.3)
    axes.legend()
    with atomic_write("results/peers.svg") as stream:
        figure.savefig(stream, format="svg", metadata={"Date": None})


def run() -> str:
    wanted = "|".join(os.environ.get("RACES", "").split())
    results = pickle.loads(KEPT.read_bytes()) if wanted and KEPT.exists() else {}
    for name, race in RACES.items():
        if re.search(wanted, name, re.IGNORECASE):
            note(name)
            results[name] = hold(race())
            with atomic_write(KEPT) as stream:
                pickle.dump(results, stream)
    results = {name: results[name] for name in RACES if name in results}
    plot(results)

    rows, variants = [], [OURS, entrants.DEFAULT, entrants.FROM_CSR, entrants.ONE_THREAD]
    for name, times in results.items():
        peer = fastest_peer(times)
        cells = [
            f"{shown(times[v])}, **{times[peer].seconds / times[v].seconds:.1f}x**"
            if v in times
            else ""
            for v in variants[:-1]
        ]
        others = [f"{n} {shown(t)}" for n, t in times.items() if n not in (*variants, peer)]
        alone = shown(times.get(variants[-1]))
        rows.append([name, f"{peer} {shown(times[peer])}", *cells, alone, "; ".join(others)])
    header = ["race", "fastest peer", "tmacpy", "certified", "from CSR", "1 thread", "other peers"]
    return table(header, rows)
