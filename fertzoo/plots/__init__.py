"""Figures. Each function returns its figure, and takes `ax=` if it has one axis."""

from fertzoo.plots.classical import child_survival, least_squares, success
from fertzoo.plots.panels import gallery, groups, ranking, trace
from fertzoo.plots.ranks import calibration
from fertzoo.plots.rates import curve, predictive, prior
from fertzoo.plots.timing import chances, intervals, study_design

__all__ = [
    "calibration",
    "chances",
    "child_survival",
    "curve",
    "gallery",
    "groups",
    "intervals",
    "least_squares",
    "predictive",
    "prior",
    "ranking",
    "study_design",
    "success",
    "trace",
]
