"""`--help`, and the answers to mistyped words."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from PIL import Image
from test_flags import LP

import tmacpy as tm
from tmacpy.apps import _tmac
from tmacpy.apps._flags import Parser
from tmacpy.apps._main import COMMANDS, load, main


@pytest.fixture
def help_of(capsys):
    def shown(command):
        with pytest.raises(SystemExit):
            main([command, "--help"])
        return capsys.readouterr().out

    return shown


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    A = rng.normal(size=(80, 2))
    table = np.c_[A, A[:, 0] + rng.normal(size=80) > 0]
    for name in "table.csv", "new.csv":
        np.savetxt(name, table, "%g", ",", header="u,v,y", comments="")
    for name in "A", "Q":
        scipy.io.mmwrite(f"{name}.mtx", np.eye(4) + 0.1)
    for name in "b", "c", "returns":
        scipy.io.mmwrite(f"{name}.mtx", np.ones((4, 1)))
    Image.fromarray(rng.integers(256, size=(8, 8), dtype=np.uint8)).save("noisy.png")
    Path("problem.mps").write_text(LP)
    data = tm.io.read_data("table.csv", target="y")
    tm.Model.from_result(tm.problems.lasso(data.A, data.b), data).save("fit.model")


@pytest.mark.parametrize("command", COMMANDS)
def test_the_example_comes_first_and_runs(run, help_of, files, command):
    before, example = re.match(r"(.*?)\n  tmacpy ([^\n]*)", help_of(command), re.DOTALL).groups()
    assert before == f"usage: tmacpy {command} [flags]\n\nexample:"
    assert example.split()[0] == command
    assert run(*example.split())[0] == 0


def test_flags_are_grouped(help_of):
    sections = dict(re.findall(r"\n(\w[\w ]*):\n((?:  .*\n)+)", help_of("fbs-lasso")))
    expected = {
        "data": "--target", "problem": "-lambda", "choosing lambda": "--cv", "output": "--model",
        "solver": "-nthread", "checkpoints": "--resume", "MPI": "--mpi", "other": "-h",
    }  # fmt: skip
    assert list(sections) == ["example", *expected]
    assert all(f"  {flag}" in sections[title] for title, flag in expected.items())


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("--lamda 1", "-lambda"),
        ("--thread 2", "--threads"),
        ("--coef=c.csv", "--coefficients"),
        ("--problem-size 3", "-problem_size"),
        ("--time_limit 3", "--time-limit"),
        ("--CV", "--cv"),
        ("--zzz", None),
        ("table.csv", None),
    ],
)
def test_a_mistyped_flag_gets_a_suggestion(run, typed, meant):
    status, _, err = run("fbs-lasso", *typed.split())
    hint = f"; did you mean {meant}?" if meant else ""
    assert status == 2
    assert err.endswith(f"arguments: {typed}{hint} (see tmacpy fbs-lasso --help)\n")


@pytest.mark.parametrize("typed", ["lasso", "fbs_lasso"])
def test_a_mistyped_solver_gets_a_suggestion(run, typed):
    assert "did you mean fbs-lasso?" in run(typed)[2]


@pytest.mark.parametrize(
    "words", ["--threads 3 --epochs 2", "-threads 3 -epochs 2", "--nthread=3 -epo 2"]
)
def test_other_names_of_threads_and_epochs(capsys, words):
    _tmac.fbs_lasso([*words.split(), "-problem_size", "50", "--method", "arock", "--json"])
    report = json.loads(capsys.readouterr().out)
    assert (report["threads"], report["epochs"]) == (3, 2)


@pytest.mark.parametrize("command", COMMANDS)
def test_the_start_of_a_released_flag_still_names_it(command):
    """argparse took `-time` for `-time-limit`, so a later flag must not make that unclear."""
    promises = json.loads((Path(__file__).parents[1] / "released/commands.json").read_text())
    released = [key.split()[-1] for key in promises if key.startswith(f"tmacpy {command} -")]
    parser, unclear = Parser(command, "", silent=True), []
    load(command)._add_flags(parser)
    for flag in released:
        for start in (flag[:end] for end in range(2, len(flag)) if flag[1] != "-"):
            if [each for each in released if each.startswith(start)] == [flag]:
                found = {each[1] for each in parser._get_option_tuples(start)} - set(released)
                unclear += [(start, other) for other in found]
    assert not unclear
