"""Times solvers to an equal accuracy. Each has a process of its own, and one runs at a time."""

import math
import multiprocessing
import os
import statistics
import time
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from benchmarks.harness import REPEATS, note

ACCURACY = 1e-6
PATIENCE_SECONDS = float(os.environ.get("PATIENCE", "60"))
HOPELESS = 1.3  # times the fastest peer so far
OURS = "tmacpy"

Solver = Callable[[float], Any]
"""Takes an effort e, which mostly stands for its own tolerance 10^-e."""


class Race(NamedTuple):
    error: Callable[[Any], float]
    entrants: Mapping[str, Callable[[], Solver]]
    """Each prepares its data, untimed. The likely fastest peer comes first among the peers."""


class Time(NamedTuple):
    seconds: float
    """Where the effort is None, a lower bound."""
    effort: float | None = None
    error: float = math.nan


class Entrant:
    def __init__(self, prepare: Callable[[], Solver], error: Callable[[Any], float]) -> None:
        self._pipe, far = multiprocessing.Pipe()

        def serve() -> None:
            warnings.simplefilter("ignore")
            solver = prepare()
            while True:
                far.send(None)
                effort, started = far.recv(), time.perf_counter()
                answer = solver(effort)
                far.send(time.perf_counter() - started)
                far.send(error(answer))

        self._process = multiprocessing.get_context("fork").Process(target=serve, daemon=True)
        self._process.start()
        far.close()
        self._pipe.recv()

    def run(self, effort: float, limit: float = 10 * PATIENCE_SECONDS) -> Time:
        self._pipe.send(effort)
        if not self._pipe.poll(limit):
            raise TimeoutError
        seconds, error, _ = (self._pipe.recv() for _ in range(3))
        time.sleep(min(seconds, 0.15))  # BLAS and OpenMP threads spin on for a while
        return Time(seconds, effort, error)

    def least_effort(self, limit: float, tries: int) -> Time:
        """By powers of ten, and then among 5 and 2 times the last."""
        for power in range(1, 13):
            if (found := self.run(power, limit)).error <= ACCURACY:
                for effort in power - 0.7, power - 0.3, power:
                    for _ in range(tries - (effort == power)):
                        if not (last := self.run(effort, limit)).error <= ACCURACY:
                            break
                    else:
                        return found if effort == power else last
        return Time(found.seconds, None, found.error)

    def close(self) -> None:
        self._process.kill()
        self._process.join()


def hold(race: Race) -> dict[str, Time]:
    """The median of interleaved runs, with the worst error among them."""
    entrants, times, fastest = {}, {}, PATIENCE_SECONDS / HOPELESS
    for name, prepare in race.entrants.items():
        entrants[name], ours = Entrant(prepare, race.error), name.startswith(OURS)
        limit = PATIENCE_SECONDS if ours else HOPELESS * fastest + 0.2
        try:  # asynchronous runs differ from each other, so one success is not enough
            times[name] = entrants[name].least_effort(limit, 3 if ours else 1)
        except TimeoutError:
            times[name] = Time(limit)
        note(f"  {name}: {times[name]}")
        if times[name].effort is None:
            entrants.pop(name).close()
        elif not ours:
            fastest = min(fastest, times[name].seconds)
    longest = max(times[name].seconds for name in entrants)
    repeats = REPEATS * 3 if longest < 0.3 else REPEATS if longest < 3 else min(REPEATS, 3)
    rounds = [dict(times)] if longest > 6 else []  # the search has been a round
    rounds += [
        {name: entrant.run(times[name].effort or 0) for name, entrant in entrants.items()}
        for _ in range(repeats - len(rounds))
    ]
    for name, entrant in entrants.items():
        entrant.close()
        runs = [each[name] for each in rounds]
        seconds = statistics.median(run.seconds for run in runs)
        times[name] = Time(seconds, times[name].effort, max(run.error for run in runs))
    return times
