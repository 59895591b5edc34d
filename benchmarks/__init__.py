"""Studies of accuracy, calibration and speed. Run one with ``python -m benchmarks.<study>``.

Each takes ``--help``, and exits with status 1 if a figure is worse than the manual's by more than
its noise.
"""
