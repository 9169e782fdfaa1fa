"""Seeded linear models of every kind: our defaults against the fastest peer, to 1e-6.

    make bench BENCH=map SEED=2

SEED=1, CELLS=60   the draw. Fewer cells are the first of the same draw.
ONLY="7 12"        runs only these cells; * stands for any text.
PATIENCE=2         a peer's run may take so many seconds, or three times ours.
MAP_CACHE=DIR      where the findings on each cell are kept; by default results/map-cache.
QUICK=us           takes the optimum and the winner's time from there, and times only us.
QUICK=winner       the same, but times the winner too, in turns with us.
QUICK=report       times nothing. In all three, a cell that is not there is run in full.
ADELIE_PYTHON=     the interpreter that has adelie; by default build/adelie/bin/python.

To profile a cell:

    from benchmarks.map import cells, data, ours
    problem = data.problem_of(cells.draw(seed=1)[7])   # has A, b, lams, ...
    result = ours.call(problem)()                      # a functools.partial of the public function
"""


def run() -> str:
    # adelie's interpreter imports this package too, and has no tmacpy.
    from benchmarks.map.session import run_map

    return run_map()
