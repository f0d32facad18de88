"""Gage (2001): recover his parameters from their own schedules, then compare his curves on real tables."""

import warnings

import numpy as np
import pandas as pd
from common import extract

import fertzoo as fz
from fertzoo.datasets.simulated import GAGE

# His Tables 3 and 4, in the order of Table 2: c, b2, b3, b1 and c, d, w.
HADWIGER = [
    (7.591, 1.233, 8.579, -0.498), (7.229, 1.789, 20.429, -5.182), (7.185, 1.002, 22.779, 6.972),
    (6.726, 2.587, 32.307, -2.132), (2.302, 3.738, 32.678, -5.673), (9.716, 1.535, 18.482, -4.337),
    (0.963, 0.751, 17.557, 10.000),
]  # fmt: skip
BRASS = [
    (1.750e-3, 0.938, 14.690), (1.125e-4, 2.220, 29.044), (2.770e-5, 9.129, 40.515),
    (4.590e-5, 15.181, 35.947), (2.455e-5, 14.809, 32.836), (1.890e-4, 1.125, 27.146),
    (5.710e-6, 2.098, 38.811),
]  # fmt: skip


def recovery():
    """The largest relative error in any parameter, at the paper's number and width of intervals."""
    errors = {}
    for (population, (gamma, *_)), hadwiger, (c, d, w) in zip(
        GAGE.items(), HADWIGER, BRASS, strict=True
    ):
        rows = fz.datasets.load(f"{population}_simulated")[["age", "width"]]
        for name, values in {
            "shifted_gamma": gamma,
            "shifted_hadwiger": hadwiger,
            "brass": (c * w**4 / 12, d, w),
        }.items():
            curve = fz.curves.get(name)
            rates = curve.evaluate(
                rows["age"] + rows["width"] / 2, **dict(zip(curve.parameters, values, strict=True))
            )
            result = fz.least_squares(
                rows.assign(rate=rates), curve, integration="midpoint", min_age=0
            )
            errors[population, name] = np.abs(
                np.divide(list(result.parameters.values()), values) - 1
            ).max()
    return pd.Series(errors).unstack()


def comparison(tables):
    rows = {}
    for population, table in tables.items():
        with warnings.catch_warnings(record=True) as unsettled:
            warnings.simplefilter("always")
            fits = {
                name: fz.least_squares(table, name)
                for name in ["brass", "shifted_hadwiger", "shifted_gamma"]
            }
        test = fz.f_test(fits["brass"], fits["shifted_gamma"], comparisons=len(tables))
        rows[population] = {
            **{name: fit.sse for name, fit in fits.items()},
            "F": test.f,
            "P": test.p_value,
            "gamma wins": test.significant,
            "unsettled fits": len(unsettled),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def main():
    print(
        "Largest relative error of a recovered "
        f"parameter\n{recovery().to_string(float_format='{:.0e}'.format)}\n"
    )
    tables = {name: fz.datasets.load(name) for name in ["lions", "baboons"]}
    tables |= dict(iter(extract("four_mammals.csv").groupby("common")))
    tables |= dict(iter(fz.datasets.load("goodman").query("age < 55").groupby("population")))
    tables["Sweden 1967"] = extract("hfd_sweden_1967.csv")
    print("Sums of squares, and the F test of Brass against gamma at a Bonferroni level")
    print(comparison(tables).to_string(float_format="{:.3g}".format))


if __name__ == "__main__":
    main()
