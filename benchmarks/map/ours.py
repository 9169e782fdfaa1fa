"""Our entry: the public function that a user would call, with default settings."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import tmacpy as tm
from benchmarks.map.problem import Answer, Fit, Problem


def call(problem: Problem, **options: Any) -> partial[Any]:
    function, lams, keywords = _function(problem)
    options |= keywords | {"intercept": problem.model.intercept, "progress": False}
    if problem.threads:
        options["threads"] = problem.threads
    if problem.task in ("path", "cv"):
        walk = tm.problems.path if problem.task == "path" else tm.problems.cross_validate
        return partial(walk, function, problem.A, problem.b, lams, **options)
    return partial(function, problem.A, problem.b, *lams, **options)


def solve(problem: Problem, **options: Any) -> Callable[[], Answer]:
    """Solves now, and leaves the reading of the result for later."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = call(problem, **options)()
    return partial(_read, problem, found, [str(each.message) for each in caught])


def reference(problem: Problem, tol: float) -> Answer:
    """Near the optimum at every lam, and in every fold."""
    if problem.task != "cv":
        return solve(problem, tol=tol)()
    whole, fits, errors = replace(problem, task="path"), [], []
    for rows, held in problem.folds:
        fold = replace(whole, A=problem.A[rows], b=problem.b[rows], lams=problem.fold_lams(rows))
        fits.append(reference(fold, tol).fit)
        errors.append(problem.held_out_error(fits[-1], held))
    return Answer(reference(whole, tol).fit, fits, held_out=np.array(errors))


def answer_of(result: tm.Result) -> Answer:
    fit = Fit(np.atleast_2d(result.x.T), result.intercept)
    return Answer(fit, plan=_plan(result), trouble=_trouble([result.status]))


def _function(problem: Problem) -> tuple[Callable[..., Any], Any, dict[str, Any]]:
    """The function, the lams in its convention, and its other keywords."""
    (loss, ratio, *_), lams, offered = problem.model, problem.lams, tm.problems
    if loss in ("poisson", "multinomial") or problem.model.group > 1:
        return offered.glm, lams, glm_keywords(problem)
    if loss == "huber" or (loss == "square" and not lams.any()):
        return offered.huber if loss == "huber" else offered.least_squares, (), {}
    if ratio == 0 and loss == "logistic":
        return offered.l2_logistic, lams / 2, {}
    if ratio == 0 and loss != "square" and lams.all():
        return offered.svm if loss == "hinge" else offered.l2_svm, 1 / lams, {}
    if ratio == 1 and loss != "squared-hinge":
        return offered.lasso if loss == "square" else offered.l1_logistic, lams, {}
    return offered.elastic_net, lams, {"l1_ratio": ratio, "loss": loss}


def glm_keywords(problem: Problem) -> dict[str, Any]:
    loss, ratio, _, group, width = problem.model
    family = {"square": "gaussian", "logistic": "binomial"}.get(loss, loss)
    keywords = {"family": family, "l1_ratio": ratio, "standardize": False}
    if group > 1:
        keywords["groups"] = "rows" if width > 1 else np.arange(problem.A.shape[1]) // group
    return keywords


def _read(problem: Problem, found: Any, warned: list[str]) -> Answer:
    if problem.task == "path":
        fit = Fit(found.x, found.intercept)
        return Answer(fit, plan=_plan(found.last), trouble=_trouble(found.status))
    if problem.model.width > 1:
        return answer_of(found)._replace(fit=Fit(found.x.reshape(1, -1), found.intercept))
    if problem.task != "cv":
        return answer_of(found)
    answer = answer_of(found.result)
    return answer._replace(
        chosen=int(np.argmax(found.lams == found.lam)),
        held_out=found.errors,
        trouble=answer.trouble or next((text for text in warned if "not converge" in text), ""),
    )


def _plan(result: tm.Result) -> str:
    return result.plan.name if result.plan else ""


def _trouble(statuses: Iterable[tm.Status]) -> str:
    return next((f"status {each.value}" for each in statuses if each != "converged"), "")
