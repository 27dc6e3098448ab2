"""Compiling kernels, running work in parallel, and recording what was written."""
