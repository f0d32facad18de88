"""A user's priors, checked against the parameters and cut to their ranges."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from fertzoo._graphs import evaluate
from fertzoo.curves.defaults import Priors
from fertzoo.curves.parameter import BOUNDS, Parameter
from fertzoo.curves.prior import Prior
from fertzoo.errors import InputError, check_choice, unknown

_POSITIVE = {
    "ChiSquared", "Exponential", "Gamma", "HalfCauchy", "HalfFlat", "HalfNormal", "HalfStudentT",
    "InverseGamma", "LogNormal", "Lognormal", "Pareto", "Rice", "Wald", "Weibull",
}  # fmt: skip
_UNIT = {"Beta", "Kumaraswamy", "LogitNormal"}
_BETWEEN_LIMITS = {"TruncatedNormal", "Triangular", "Uniform"}


def within_support(prior: Prior, parameter: Parameter) -> tuple[Prior, dict[str, float]]:
    """The prior, cut to the parameter's range, and any limits that are still to be imposed."""
    low, high = BOUNDS[parameter.support]
    kind, arguments = prior.distribution, dict(prior.arguments)
    if parameter.support == "real" or kind in _UNIT or (kind in _POSITIVE and high > 1):
        return prior, {}
    limits = {"lower": low, "upper": high} if high == 1 else {"lower": low}
    if kind in ("Flat", "HalfFlat"):
        return Prior("Uniform", **limits) if high == 1 else Prior("HalfFlat"), {}
    if kind != "Normal" and kind not in _BETWEEN_LIMITS:
        return prior, limits
    for key, limit in limits.items():
        if key in arguments or kind != "Uniform":
            arguments[key] = np.clip(arguments.get(key, limit), low, high)
    return Prior("TruncatedNormal" if kind == "Normal" else kind, **arguments), {}


def check_priors(priors: Priors | None, declared: Mapping[str, Parameter]) -> dict[str, Any]:
    """The user's priors as plain data, or an error that names the one at fault."""
    if not isinstance(priors, Mapping | None):
        raise InputError("priors must be a mapping such as {'total': fertzoo.Prior(...)}.")
    checked: dict[str, Any] = {}
    for name, rule in (priors or {}).items():
        if name not in declared:
            raise unknown("parameter in priors:", name, declared)
        check = _check_prior if isinstance(rule, Prior) else _check_value
        checked[name] = check(name, rule, declared[name])
    return checked


def _check_value(name: str, rule: Any, parameter: Parameter) -> Any:
    try:
        value = np.broadcast_to(
            np.asarray(rule, dtype=float), (parameter.size,) if parameter.size else ()
        )
    except (TypeError, ValueError, NotImplementedError):
        wanted = f"{parameter.size} numbers" if parameter.size else "a number"
        raise InputError(
            f"priors[{name!r}] must be a fertzoo.Prior, or {wanted} to fix it, not {rule!r}."
        ) from None
    low, high = BOUNDS[parameter.support]
    if not np.all((value > low) & (value < high)) and not (
        parameter.can_be_zero and np.all(value == 0)
    ):
        raise InputError(
            f"priors[{name!r}] fixes it at {rule}; it must lie between {low:g} and {high:g}."
        )
    return value.tolist()


def _check_prior(name: str, prior: Prior, parameter: Parameter) -> Prior:
    import pymc as pm  # slow, and listing the curves does not need it
    from pymc.distributions.distribution import support_point

    continuous = sorted({*pm.distributions.continuous.__all__} & {*dir(pm)} | {"Lognormal"})
    check_choice(f"distribution in priors[{name!r}]:", prior.distribution, continuous)
    try:
        plain = {
            key: np.asarray(x, float).tolist()
            for key, x in prior.arguments.items()
            if x is not None
        }
        prior = Prior(prior.distribution, **plain)
        cut, _ = within_support(prior, parameter)
        shape = (parameter.size,) if parameter.size else ()
        variable = getattr(pm, cut.distribution).dist(**cut.arguments, size=shape)
        (point,) = evaluate([support_point(variable)])
        valid = np.isfinite(evaluate([pm.logp(variable, point)])[0]).all()
    except (TypeError, ValueError, NotImplementedError) as error:
        raise InputError(f"priors[{name!r}] = {prior} is not valid: {error}") from None
    if not valid:
        raise InputError(f"priors[{name!r}] = {prior} allows no value that {name} can take.")
    return prior
