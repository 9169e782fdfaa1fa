"""The choice of instruction set, made when a matrix is built."""

import os

from tmacpy import _checks


cdef extern from "tm_simd.h":
    const Simd* tm_simd_path(int level)


def simd_paths():
    """The instruction sets that this CPU can run, from "plain" to the widest.

    The widest is used, unless the environment variable TMACPY_SIMD names another.
    """
    names = []
    while tm_simd_path(len(names)) != NULL:
        names.append(tm_simd_path(len(names)).name.decode())
    return names


cdef const Simd* chosen_simd() except NULL:
    names = simd_paths()
    name = os.environ.get("TMACPY_SIMD") or names[len(names) - 1]
    return tm_simd_path(names.index(_checks.choice("TMACPY_SIMD", name, names)))
