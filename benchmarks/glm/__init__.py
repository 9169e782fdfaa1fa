"""Group lasso, multinomial and Poisson models against their peers, by the method of the map.

    make bench BENCH=glm SEED=2

It has the map's settings SEED, QUICK, MAP_CACHE, PATIENCE and ADELIE_PYTHON, and these:

CELLS=8                   the cells that are drawn of each kind.
ONLY="group-3 news20-*"   runs only these races. The drawn ones are group-N, skglm-N (the same
                          cell), multinomial-N, and for Poisson tall-N and wide-N.
ONLY=agreement            only compares our coefficients with those of glmnet and adelie.

To profile a race:

    from benchmarks.glm import races
    from benchmarks.map import ours
    problem = races.draw(seed=1)["group-3"].problem()   # has A, b, model, lams, ...
    result = ours.call(problem)()                       # a functools.partial of the public function
"""


def run() -> str:
    # adelie's interpreter imports this package too, and has no tmacpy.
    from benchmarks.glm.session import run_races

    return run_races()
