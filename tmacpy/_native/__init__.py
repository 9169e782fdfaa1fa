"""Cython bindings of csrc/: threads, memory, atomics and random numbers."""
