"""Measurements too slow or too variable for the tests. Run each as `python -m benchmarks.NAME`."""
