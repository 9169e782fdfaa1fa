"""`--coefficients`, against closed forms."""

import csv
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture
def written(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def rows(name, text, words):
        Path(name).write_text(text)
        status, _, err = run(*words.split(), "-data", name, "--coefficients", "c.csv")
        assert status == 0, err
        with open("c.csv", newline="") as file:
            header, *lines = csv.reader(file)
        return header, [line[0] for line in lines], np.array([line[1:] for line in lines], float)

    return rows


def test_names_follow_the_columns_that_were_fitted(written):
    text = "id,=rooms,price,age\n7,0,5,0\n8,1,7,0\n9,0,2,1\n"
    header, names, values = written("t.csv", text, "gd-ls --target price --ignore id --intercept")
    assert (header, names) == (["feature", "coefficient"], ["(intercept)", "'=rooms", "age"])
    assert values[:, 0] == pytest.approx([5, 2, -3])


@pytest.mark.parametrize("first", [0, 1])
def test_features_without_names_have_their_numbers_in_the_file(written, first):
    _, names, values = written("t.svm", f"3 {first}:1\n0.5 {first + 1}:1\n", "fbs-lasso")
    assert names == [str(first), str(first + 1)]
    assert values[:, 0] == pytest.approx([2, 0], abs=1e-3)


@pytest.mark.parametrize(
    ("words", "numbers"),
    [("--target 1", "234"), ("--target 3 --ignore 1", "24"), ("--target 1 3", "24")],
)
def test_a_table_without_a_header_keeps_the_numbers_of_its_columns(written, words, numbers):
    text = "0.5,1,2.5,0\n1.5,0,3.5,1\n2.5,4,0.5,1\n"
    assert written("t.csv", text, f"glm {words}")[1] == ["(intercept)", *numbers]


def test_each_task_has_a_column(written):
    text = "u,city,road\n0,1,5\n1,3,4\n"
    header, _, values = written("t.csv", text, "glm --target road city -lambda 0")
    assert header == ["feature", "road", "city"]
    assert values == pytest.approx(np.array([[5, 1], [-1, 2]]))


@pytest.mark.parametrize("labels", [["ant", "bee", "v1.0"], ["1", "2", "10"]])
def test_each_class_has_a_column(written, labels):
    text = "u,v,w,y\n1,0,0,{}\n0,1,0,{}\n0,0,1,{}\n".format(*labels)
    header, _, values = written("t.csv", text, "fbs-l2-log --target y")
    assert header == ["feature", *labels]
    assert np.array_equal(values > 0, np.eye(3))


def test_it_does_not_overwrite_the_data(run, tmp_path):
    (data := tmp_path / "t.csv").write_text("u,y\n1,2\n")
    status, _, err = run("gd-ls", "-data", data, "--target", "y", "--coefficients", data)
    assert (status, data.read_text()) == (2, "u,y\n1,2\n")
    assert "--coefficients would overwrite the input" in err


@pytest.mark.parametrize("name", ["c.npy", "c.csv.gz"])
def test_the_name_of_another_format_is_refused(run, tmp_path, name):
    status, _, err = run("gd-ls", "-problem_size", 3, "--coefficients", tmp_path / name)
    assert (status, "should end in .csv" in err) == (2, True)
