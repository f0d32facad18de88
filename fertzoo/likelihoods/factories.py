"""The factories, and the choice among them for a table."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any, ParamSpec

import pandas as pd
import pymc as pm

from fertzoo.curves.curve import Curve
from fertzoo.errors import InputError, check_choice
from fertzoo.likelihoods.aggregate import aggregate_design
from fertzoo.likelihoods.birth_probability_factory import birth_probability_design
from fertzoo.likelihoods.design import Design
from fertzoo.likelihoods.event_factory import event_design
from fertzoo.likelihoods.season_factory import season_design
from fertzoo.tables.kinds import recognise
from fertzoo.tables.tidy import tidy

P = ParamSpec("P")


def _factory(name: str, make_design: Callable[P, Design]) -> Callable[P, pm.Model]:
    """A function with the arguments and docstring of `make_design` that returns the model."""

    def factory(*args: P.args, **kwargs: P.kwargs) -> pm.Model:
        return make_design(*args, **kwargs).model()

    factory.__name__ = factory.__qualname__ = name
    factory.__doc__ = make_design.__doc__
    vars(factory)["__signature__"] = inspect.signature(make_design).replace(
        return_annotation="pm.Model"
    )
    return factory


aggregate_model = _factory("aggregate_model", aggregate_design)
individual_model = _factory("individual_model", season_design)
birth_probability_model = _factory("birth_probability_model", birth_probability_design)
ibi_model = _factory("ibi_model", event_design)

_DESIGNS: dict[str, Callable[..., Design]] = {
    "aggregate": aggregate_design,
    "seasons": season_design,
    "events": event_design,
    "intervals": event_design,
    "years": birth_probability_design,
}
_ELSEWHERE = {
    "rates": "Without exposure there is no telling how sure a rate is. Add the columns 'n_parents' "
    "and 'n_offspring', or use fertzoo.least_squares, which fits rates alone.",
    "studbook": "Fit a table of births made from it, such as "
    "fertzoo.tables.from_studbook(table).aggregate (--use aggregate on the command line).",
    "children": "Use fertzoo.reproductive_success.",
}


def design_for(data: pd.DataFrame, curve: str | Curve | None, **options: Any) -> Design:
    """The design that suits a table."""
    frame = tidy(data, options.pop("columns", None))
    layout = recognise(frame)
    if layout.kind in _ELSEWHERE:
        layout.standardise(frame)
        raise InputError(f"This is a table of {layout.description}. {_ELSEWHERE[layout.kind]}")
    make_design = _DESIGNS[layout.kind]
    accepted = inspect.signature(make_design).parameters
    for option in options:
        check_choice(f"option for {layout.description}:", option, list(accepted)[1:])
    if curve is None and accepted["curve"].default is not None:
        curve = "gamma"
    return make_design(frame, curve=curve, **options)
