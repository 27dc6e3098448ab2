"""Rows in the form that the scans take."""

import numpy as np

from orbsparse.solver.scan.kernels import ScanRows


def rows_of(days, velocity=1.0, accel=0.0, accel_weight=0.0, duration_s=0.0, velocity_weight=40.0):
    columns = np.broadcast_arrays(days, duration_s, velocity, velocity_weight, accel, accel_weight)
    days, duration_s, velocity, velocity_weight, accel, accel_weight = np.array(columns, float)
    velocity -= np.average(velocity, weights=velocity_weight)
    return ScanRows(
        days,
        duration_s,
        velocity,
        velocity_weight,
        accel,
        accel_weight,
        total_weight=velocity_weight.sum(),
        total_chi2=velocity_weight @ velocity**2 + accel_weight @ accel**2,
        ridge=0.7,
    )
