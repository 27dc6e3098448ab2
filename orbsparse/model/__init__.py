"""Detections, orbits, and what a search measures of them: the forward model, its parameters and the noise."""
