# Only Cython code can call this module: see ranking.pxd.
