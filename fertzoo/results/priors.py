"""A model's priors, in words and numbers."""

from __future__ import annotations

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors

from fertzoo._graphs import Tensor, evaluate, tensor
from fertzoo.curves.prior import short


def describe_priors(model: pm.Model, parameters: list[str]) -> dict[str, str]:
    """How each parameter, and each other variable with a prior, gets its value."""
    random = [*model.free_RVs, *model.deterministics]

    def source(value: Tensor, own: Tensor = None) -> str:
        others = [x for x in random if x is not own]
        used = [x.name for x in ancestors([value], blockers=others) if x in others]
        return (
            f"f({', '.join(sorted(used))})"
            if used
            else short(np.asarray(evaluate([value])[0]).tolist())
        )

    described = {}
    for name in dict.fromkeys(
        [*parameters, *(x.name for x in model.free_RVs if not x.name.endswith("_raw"))]
    ):
        variable = model[name]
        if variable not in model.free_RVs:
            described[name] = (
                source(variable, variable) if variable in random else f"fixed at {source(variable)}"
            )
        elif prior := getattr(variable.tag, "prior", None):
            arguments = ", ".join(
                f"{key}={source(tensor(value))}" for key, value in prior.arguments.items()
            )
            described[name] = f"{prior.distribution}({arguments})"
        else:
            described[name] = pm.printing.str_for_dist(variable, include_params=False).partition(
                "~ "
            )[2]
    return described
