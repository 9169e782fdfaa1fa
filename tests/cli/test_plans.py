"""The plan of a solve, in the report and in --method."""

import json

import pytest

LINEAR = "fbs-l1-log", "fbs-lasso", "fbs-l2-log", "fbs-l2-svm", "fbs-dual-svm", "gd-ls", "gd-huber"


@pytest.mark.parametrize("command", LINEAR)
def test_the_report_names_the_plan_and_method_takes_each_that_applies(run, command):
    words = command, "-problem_size", 30
    chosen = json.loads(run(*words, "--json")[1])
    assert chosen["plan"] == min(chosen["plan_costs"], key=chosen["plan_costs"].get)
    assert f"\nplan          {chosen['plan']}" in run(*words)[1]
    for name in chosen["plan_costs"]:
        status, out, _ = run(*words, "--json", "--method", name)
        assert (status, json.loads(out)["plan"]) == (0, name)
    assert "plan" not in json.loads(run(*words, "--json", "--method", "arock", "-epoch", 1)[1])


def test_a_plan_that_does_not_apply_is_refused(run):
    status, _, error = run("fbs-lasso", "-problem_size", 30, "--method", "newton-cg")
    assert status == 2
    assert "does not apply" in error
