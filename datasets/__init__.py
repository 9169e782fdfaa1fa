"""Data for demos, tests and benchmarks: generators, and recipes for real sets."""
