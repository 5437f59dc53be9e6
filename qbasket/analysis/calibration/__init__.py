"""Fitting a process to option quotes."""

from qbasket.analysis.calibration.fit import CalibrationResult, calibrate

__all__ = ["CalibrationResult", "calibrate"]
