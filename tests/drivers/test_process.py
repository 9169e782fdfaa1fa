"""The process that a solve runs in: its limits and its BLAS."""

import json
import os
import subprocess
import sys
import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from threadpoolctl import threadpool_info, threadpool_limits

import tmacpy as tm
from tmacpy._native import cgroups
from tmacpy._native.machine import default_threads, thread_limit, usable_cores, usable_memory
from tmacpy._native.team import Team
from tmacpy.drivers._blas import single_threaded_blas
from tmacpy.linalg import _storage

MB = 2**20


@pytest.fixture
def host(tmp_path, monkeypatch):
    """A machine of 64 cores; call it with /proc/self/cgroup and the files of /sys/fs/cgroup."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(cgroups, "MOUNT", tmp_path / "mount")
    monkeypatch.setattr(cgroups, "MEMBERSHIP", tmp_path / "cgroup")

    def fill(membership, files):
        if membership is not None:
            cgroups.MEMBERSHIP.write_text(f"{membership}\n")
        for name, text in files.items():
            (cgroups.MOUNT / name).parent.mkdir(parents=True, exist_ok=True)
            (cgroups.MOUNT / name).write_text(f"{text}\n")

    return fill


def version_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": 100_000}


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "1000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "12800000 100000"}, 64),
        (None, {"cpu.max": "200000 100000"}, 2),
        ("0::/a/b", {"a/cpu.max": "400000 100000", "a/b/cpu.max": "max 100000"}, 4),
        ("0::/a/b:c", {"a/cpu.max": "400000 100000", "a/b:c/cpu.max": "100000 50000"}, 2),
        ("0::/a", {"a/cpu.max": "max 100000", "other/cpu.max": "100000 100000"}, 64),
        ("3:cpu,cpuacct:/a/b\n0::/", version_1("cpu,cpuacct/a/b", 500_000), 5),
        ("3:cpu:/a/b", version_1("cpu/a", 300_000) | version_1("cpu/a/b", -1), 3),
        ("4:cpuset:/a\n3:cpu:/", version_1("cpu", -1) | version_1("cpu/a", 100_000), 64),
        # A container that mounts only its own subtree.
        ("3:cpu,cpuacct:/docker/f00", version_1("cpu", 200_000), 2),
        ("3:cpu:/docker/f00/job", version_1("cpu", 600_000) | version_1("cpu/job", 200_000), 2),
        ("nonsense", {"cpu.max": "100000 0"}, 64),
    ],
)
def test_the_cpu_quota_is_the_least_on_the_way_to_the_root(host, membership, files, cores):
    host(membership, files)
    assert usable_cores() == default_threads() == cores


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/", {"memory.max": 20 * MB}),
        ("0::/a/b", {"a/memory.max": 20 * MB, "a/b/memory.max": "max", "c/memory.max": MB}),
        ("0::/a/b", {"a/memory.max": 30 * MB, "a/b/memory.max": 20 * MB}),
        ("5:memory:/docker/f00", {"memory/memory.limit_in_bytes": 20 * MB}),
        (
            "5:memory:/job\n0::/",
            {"memory/memory.limit_in_bytes": 2**63, "memory/job/memory.limit_in_bytes": 20 * MB},
        ),
    ],
)
def test_the_memory_limit_is_the_least_on_the_way_to_the_root(host, membership, files):
    host(membership, files)
    assert usable_memory() == 20 * MB


@pytest.mark.parametrize(
    ("text", "threads"),
    [("3", 3), (" 4, 2", 4), ("200", 64), ("", 64), ("0", 64), ("-1", 64), ("all", 64)],
)
def test_omp_num_threads_bounds_the_default_only(host, monkeypatch, text, threads):
    monkeypatch.setenv("OMP_NUM_THREADS", text)
    assert default_threads() == threads
    with thread_limit(8), Team(8) as team:
        assert default_threads() == 8
        assert not team.crowded


def test_a_solve_in_a_worker_of_joblib_takes_its_part_of_the_cores(host, monkeypatch):
    """joblib tells a worker its part through OMP_NUM_THREADS."""
    A = np.random.default_rng(0).standard_normal((1000, 1000))

    def threads_taken(**options):
        return tm.problems.lasso(A, A[:, 0], max_epochs=0, **options).threads

    assert threads_taken() > 2
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    assert (threads_taken(), threads_taken(threads=3)) == (2, 3)


def test_a_thread_limit_holds_for_its_block_and_its_thread(host):
    with thread_limit(np.int64(3)), ThreadPoolExecutor(1) as pool:
        assert pool.submit(default_threads).result() == 64
        for invalid in None, 0, -1, 2.0, "2", True:
            with thread_limit(invalid):
                assert default_threads() == 3
    assert default_threads() == 64


@pytest.mark.parametrize("threads", [1, 2])
def test_nthread_bounds_the_conversion(host, monkeypatch, run, tmp_path, threads):
    sizes = []
    monkeypatch.setattr(_storage, "Team", lambda size: sizes.append(size) or Team(size))
    A = np.random.default_rng(0).standard_normal((1000, 700))
    np.save(tmp_path / "A.npy", A)
    np.save(tmp_path / "b.npy", A[:, 0])
    files = "-data", tmp_path / "A.npy", "-label", tmp_path / "b.npy"
    assert run("fbs-lasso", *files, "-nthread", threads, "-epoch", 0)[0] == 0
    with thread_limit(threads):
        tm.linalg.Matrix(sp.csr_array(A))
    assert set(sizes) == {threads}
    tm.linalg.Matrix(A)
    assert sizes[-1] == 3


def blas_threads():
    """SCS, which CVXPY loads, brings an OpenBLAS that is built without threads."""
    return {
        each["num_threads"]
        for each in threadpool_info()
        if each["user_api"] == "blas" and each.get("threading_layer") != "disabled"
    }


@pytest.mark.parametrize("main_leaves_first", [False, True])
def test_overlapping_solves_hold_blas_until_the_last_ends(main_leaves_first):
    """The main thread holds a limit of threadpoolctl's, which then ignores other threads."""
    entered, leave = threading.Event(), threading.Event()

    def other():
        with single_threaded_blas():
            entered.set()
            leave.wait()

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as pool:
        before = blas_threads()
        try:
            with single_threaded_blas():
                job = pool.submit(other)
                entered.wait()
                if not main_leaves_first:
                    leave.set()
                    job.result()
                assert blas_threads() == {1}
            assert blas_threads() == ({1} if main_leaves_first else before)
        finally:
            leave.set()
        job.result()
        assert blas_threads() == before == {2}


def test_a_limit_that_is_set_during_a_solve_stays():
    with threadpool_limits(3, "blas"):
        with single_threaded_blas():
            threadpool_limits(2, "blas")
        assert blas_threads() == {2}


# Stand-ins for the two kinds of BLAS with a limit for each thread. They count limited threads.
STAND_INS = {
    "libmkl_rt.so": """
        static _Thread_local int own;
        _Atomic int limited;
        int MKL_Get_Max_Threads(void) { return own ? own : 8; }
        int MKL_Set_Num_Threads_Local(int n) {
            int old = own; own = n; limited += n == 1; return old;
        }
    """,
    "libopenblas.so": """
        static _Thread_local int own = 8;
        _Atomic int limited;
        int openblas_get_parallel(void) { return 2; }
        int openblas_get_num_threads(void) { return 8; }
        int omp_get_max_threads(void) { return own; }
        void omp_set_num_threads(int n) { own = n; limited += n == 1; }
    """,
}
SOLVE_BESIDE_STAND_INS = """
import ctypes, json, sys, numpy as np, tmacpy as tm
mkl, openblas = map(ctypes.CDLL, sys.argv[1:])
limits = lambda: [mkl.MKL_Get_Max_Threads(), openblas.omp_get_max_threads()]
seen = {}
def look(_):
    seen["during"] = limits()
f = tm.operators.SquareLoss(np.eye(3), np.ones(3))
tm.solve(tm.schemes.ForwardBackward(f, tm.operators.L1(0.1)), threads=4, callback=look)
seen["limited"] = [ctypes.c_int.in_dll(each, "limited").value for each in (mkl, openblas)]
print(json.dumps(seen | {"after": limits(), "mkl's own": mkl.MKL_Set_Num_Threads_Local(0)}))
"""


def test_a_limit_for_each_thread_is_set_on_the_caller_the_leader_and_the_workers(tmp_path):
    compiler = sysconfig.get_config_var("CC").split()[0]
    for name, source in STAND_INS.items():
        command = [compiler, "-shared", "-fPIC", "-x", "c", "-", "-o", tmp_path / name]
        subprocess.run(command, input=source.encode(), check=True)
    command = [sys.executable, "-c", SOLVE_BESIDE_STAND_INS, *(tmp_path / n for n in STAND_INS)]
    assert json.loads(subprocess.check_output(command)) == {
        "during": [1, 1],
        "limited": [5, 5],
        "after": [8, 8],
        "mkl's own": 0,
    }


@pytest.mark.parametrize(
    ("variables", "is_noted"),
    [
        ({"SLURM_NTASKS": "8", "SLURM_STEP_NUM_TASKS": "8"}, True),
        ({"SLURM_NTASKS": "8"}, True),
        ({"SLURM_NTASKS": "8", "SLURM_STEP_NUM_TASKS": "1"}, False),
        ({"SLURM_NTASKS": "8", "PMI_SIZE": "1"}, False),
        ({}, False),
    ],
)
def test_a_lone_rank_among_slurms_tasks_is_noted(run, monkeypatch, variables, is_noted):
    from mpi4py import MPI

    assert MPI.COMM_WORLD.size == 1
    for name in "SLURM_NTASKS", "SLURM_STEP_NUM_TASKS":
        monkeypatch.delenv(name, raising=False)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    status, _, err = run("fbs-lasso", "-problem_size", 5, "--mpi")
    assert status == 0
    assert "Slurm has 8 tasks" in err if is_noted else err == ""
