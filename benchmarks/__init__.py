"""Measurements too slow or too machine-dependent for the tests. Run each as `python -m benchmarks.NAME`."""
