"""Barycentring, observatories, sky positions and dates."""
