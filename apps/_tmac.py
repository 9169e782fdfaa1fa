"""The program names of the C++ TMAC, with its defaults, its matrix layout and its report."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ._main import load


def _run(solver: str, argv: Sequence[str] | None = None, **defaults: object) -> int:
    name = f"tmac_{solver.replace('-', '_')}"
    app = load(solver)
    defaults = {**app.defaults, "max_epochs": 10, "as_tmac": solver, **defaults}
    return replace(app, name=name, defaults=defaults).main(argv)


fbs_l1_log = partial(_run, "fbs-l1-log")
fbs_lasso = partial(_run, "fbs-lasso")
fbs_l2_svm = partial(_run, "fbs-l2-svm")
fbs_dual_svm = partial(_run, "fbs-dual-svm")
gd_ls = partial(_run, "gd-ls")
gd_huber = partial(_run, "gd-huber")
jacobi = partial(_run, "jacobi")
bfs_l2_ball_qp = partial(_run, "bfs-l2-ball-qp")
prs_demo = partial(_run, "prs-demo")
portfolio = partial(_run, "3s-portfolio", lam=0.02)
