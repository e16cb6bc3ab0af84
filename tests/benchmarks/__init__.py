"""Benchmarks, run by `make bench`. Each `bench_<name>.py` has a `run(report)`."""
