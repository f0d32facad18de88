"""Estimators without a posterior: least squares, and measures of reproductive success."""

from fertzoo.classical.fitting import LeastSquares, least_squares
from fertzoo.classical.ibi import expected_ibi
from fertzoo.classical.significance import FTest, f_test
from fertzoo.classical.success import child_survival, reproductive_success, success_regressions

__all__ = [
    "FTest",
    "LeastSquares",
    "child_survival",
    "expected_ibi",
    "f_test",
    "least_squares",
    "reproductive_success",
    "success_regressions",
]
