"""How a curve varies from row to row: with covariates, and between groups."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from fertzoo._graphs import Array, Tensor, evaluate, tensor
from fertzoo.curves.curve import Curve
from fertzoo.curves.intervals import along_new_axis
from fertzoo.curves.parameter import Parameter, normal, positive, real
from fertzoo.curves.prior import Prior
from fertzoo.errors import InputError, check_choice, unknown
from fertzoo.likelihoods import formulas
from fertzoo.likelihoods.inputs import Source, as_constant, as_input
from fertzoo.likelihoods.pooling import pooled
from fertzoo.likelihoods.priors import Priors, Resolver, TableScales

LEVEL = "level"  # the target of a formula that multiplies the whole curve
FACTOR = "level_factor"  # that multiplier, among the draws for one setting
Covariates = str | Mapping[str, str] | None

_LINKS: dict[str, tuple[Callable[[Tensor], Tensor], Callable[[Tensor], Tensor]]] = {
    "real": (lambda x: x, lambda x: x),
    "positive": (pt.log, pt.exp),
    "unit": (lambda x: pt.log(x) - pt.log1p(-x), pt.sigmoid),
}


@dataclass(frozen=True, eq=False)
class Variation:
    """Covariates and groups. A setting is one combination of their values.

    Attributes:
        formulas: By parameter, or for the level, its formula.
        scalings: For each of those, the mean and SD of each of its columns in the table.
        matrices: And the columns themselves, less their means, as settings by columns.
        group: The column that names the groups.
        groups: Their labels.
        group_of: The group of each setting.
    """

    formulas: Mapping[str, str] = field(default_factory=dict)
    scalings: Mapping[str, Mapping[str, tuple[float, float]]] = field(default_factory=dict)
    matrices: Mapping[str, list[list[float]]] = field(default_factory=dict)
    group: str | None = None
    groups: list[Any] = field(default_factory=list)
    group_of: list[int] = field(default_factory=list)

    @classmethod
    def of(
        cls, table: pd.DataFrame, curve: Curve, covariates: Covariates, group: str | None
    ) -> tuple[Variation, Array]:
        """The variation in a table, and the setting of each row."""
        by_target = _by_target(covariates)
        for target in by_target:
            scalars = [name for name, parameter in curve.parameters.items() if not parameter.size]
            check_choice("parameter for a formula:", target, dict.fromkeys([LEVEL, *scalars]))
        names = varying_columns(covariates, group)
        if not names and not by_target:
            return cls(), np.zeros(len(table), dtype=np.int64)
        formulas.check_covariates(table, names)
        scalings = {
            target: formulas.centres_and_spreads(text, table) for target, text in by_target.items()
        }
        setting = table.groupby(names, observed=True).ngroup().to_numpy(np.int64)
        first = np.unique(setting, return_index=True)[1]
        matrices = {
            target: (
                formulas.matrix(text, table).to_numpy()[first] - _centres(scalings[target])
            ).tolist()
            for target, text in by_target.items()
        }
        if group is None:
            return cls(by_target, scalings, matrices), setting
        codes, labels = pd.factorize(table[group].astype(object), sort=True)
        if len(labels) < 2:
            raise InputError(
                f"Column {group!r} names only one group, so there is nothing to pool. "
                "Leave out group=."
            )
        return cls(
            by_target, scalings, matrices, group, labels.tolist(), codes[first].tolist()
        ), setting

    @property
    def columns(self) -> list[str]:
        """Those of the table that tell the settings apart."""
        return varying_columns(self.formulas, self.group)

    def coefficients(self, curve: Curve, priors: Priors) -> dict[str, Parameter]:
        """The effect of one unit of each covariate, on the log scale if the target is positive."""

        def coefficient(target: str, column: str, spread: float) -> Parameter:
            def default(p: Any) -> Prior:
                unit = _plain_unit if target in priors else _unit
                size = 1.0 if target == LEVEL else unit(curve.parameters[target], p) / 2
                return normal(0, size / p.table.number(f"{target}:{column}.spread", spread))

            support = "positive" if target == LEVEL else curve.parameters[target].support
            scale = {"real": "", "positive": "the log of ", "unit": "the logit of "}[support]
            step = "from the first category" if "[" in column else "for one unit of the covariate"
            return real(f"change in {scale}{target} {step}", default)

        return {
            f"{target}:{column}": coefficient(target, column, spread)
            for target, columns in self.scalings.items()
            for column, (_, spread) in columns.items()
        }

    def group_sds(self, curve: Curve, priors: Priors) -> dict[str, Parameter]:
        """An SD between groups for whichever of the curve's quantities turn out to have a prior."""

        def between_groups(name: str, parameter: Parameter) -> Parameter:
            meaning = f"SD of {name} between groups, on the log scale if it is positive"
            return positive(
                meaning,
                lambda p: Prior(
                    "HalfNormal",
                    sigma=pt.mean((_plain_unit if name in priors else _unit)(parameter, p)) / 2,
                ),
            )

        quantities = {**curve.parameters, **curve.helpers} if self.group else {}
        return {f"{name}_group_sd": between_groups(name, x) for name, x in quantities.items()}

    def add_groups(
        self, curve: Curve, p: Resolver, priors: Priors, births: Array
    ) -> dict[str, Tensor]:
        """Add each group's parameters to the current model."""
        model = pm.modelcontext(None)
        model.add_coord("group", self.groups)
        # Beyond a few hundred births it is the curve's misfit that limits the precision.
        precision = as_input("group_precision", 1 / (1 / (births + 1) + 0.002))

        def dims(name: str) -> tuple[str, ...]:
            return ("group", *model.named_vars_to_dims.get(name, ()))

        def scatter(name: str, mean: Tensor, unit: Tensor) -> Tensor:
            information = (precision[:, None] if mean.ndim else precision) / unit**2
            return mean + pooled(f"{name}_by_group", p[f"{name}_group_sd"], information, dims(name))

        free = [variable.name for variable in model.free_RVs]
        own = _in_groups(curve, p, priors, free, scatter)
        return {
            f"{name}_by_group": pm.Deterministic(f"{name}_by_group", own[name], dims=dims(name))
            for name in curve.parameters
            if own[name].ndim > p[name].ndim
        }

    def at_rows(
        self, curve: Curve, values: Mapping[str, Tensor], setting: Tensor, source: Source
    ) -> tuple[dict[str, Tensor], Tensor]:
        """The curve's parameters with an axis for rows, and the factor on each row's rate."""
        rows = along_new_axis(curve, values)
        for name in (name for name in curve.parameters if f"{name}_by_group" in values):
            by_group = values[f"{name}_by_group"]
            axis = by_group.ndim - 1 - bool(curve.parameters[name].size)
            rows[name] = pt.take(
                by_group, source("group_of", np.array(self.group_of))[setting], axis=axis
            )
        matrices = {
            target: source(f"{target}.covariates", x)[setting]
            for target, x in self.matrices.items()
        }
        return self._shifted(curve, rows, values, matrices)

    def _shifted(
        self,
        curve: Curve,
        rows: dict[str, Tensor],
        values: Mapping[str, Tensor],
        matrices: Mapping[str, Tensor],
    ) -> tuple[dict[str, Tensor], Tensor]:
        factor = 1.0
        for target, columns in self.scalings.items():
            change = sum(
                values[f"{target}:{name}"][..., None] * matrices[target].T[i]
                for i, name in enumerate(columns)
            )
            if target == LEVEL:
                factor = pt.exp(change)
            else:
                link, inverse = _LINKS[curve.parameters[target].support]
                rows[target] = inverse(link(rows[target]) + change)
        return rows, factor

    def at(
        self,
        curve: Curve,
        draws: Mapping[str, Array],
        table: pd.DataFrame,
        covariates: Mapping[str, Any],
    ) -> dict[str, Array]:
        """The draws for given covariate values. The others stay at their means in the table."""
        known = varying_columns(self.formulas, None)
        for name in covariates:
            if name not in known:
                raise unknown("covariate", name, known or ["none, for this fit has no covariates"])
        values = {name: tensor(x) for name, x in draws.items() if x.ndim < 3}
        matrices = {
            target: tensor(
                [
                    formulas.matrix(text, table, dict(covariates)).mean()
                    - _centres(self.scalings[target])
                ]
            )
            for target, text in self.formulas.items()
        }
        rows, factor = self._shifted(curve, along_new_axis(curve, values), values, matrices)
        changed = {
            FACTOR if target == LEVEL else target: rows.get(target) if target != LEVEL else factor
            for target in self.formulas
        }
        return {
            **draws,
            **{
                name: x[:, 0]
                for name, x in zip(changed, evaluate(list(changed.values())), strict=True)
            },
        }

    def in_group(self, curve: Curve, draws: Mapping[str, Array], label: Any) -> dict[str, Array]:
        """The draws with one group's parameters in place of the typical ones."""
        self._need_groups()
        check_choice(f"{self.group}:", str(label), map(str, self.groups))
        i = list(map(str, self.groups)).index(str(label))
        own = {
            name: draws[f"{name}_by_group"][:, i]
            for name in curve.parameters
            if f"{name}_by_group" in draws
        }
        return {**draws, **own}

    def in_new_group(
        self,
        curve: Curve,
        draws: Mapping[str, Array],
        scales: Mapping[str, float],
        priors: Priors,
        rng: np.random.Generator,
    ) -> dict[str, Array]:
        """The draws with the parameters of a group that was not observed."""
        self._need_groups()
        declared = {**curve.parameters, **curve.helpers}
        typical = Resolver(
            declared,
            TableScales(scales, as_constant),
            lambda p, name, x: tensor(draws[name]) if name in draws else x.default(p),
        )

        def scatter(name: str, mean: Tensor, unit: Tensor) -> Tensor:
            return mean + (draws[f"{name}_group_sd"] * rng.normal(size=draws[name].shape[::-1])).T

        free = [name for name in declared if f"{name}_group_sd" in draws]
        varying = [name for name in curve.parameters if f"{name}_by_group" in draws]
        return {**draws, **_in_groups(curve, typical, priors, free, scatter).evaluate(varying)}

    def _need_groups(self) -> None:
        if self.group is None:
            raise InputError("This fit has no groups. Fit with group= to pool populations.")


def _in_groups(
    curve: Curve,
    typical: Resolver,
    priors: Priors,
    free: list[str],
    scatter: Callable[[str, Tensor, Tensor], Tensor],
) -> Resolver:
    """A resolver for the quantities of groups, which scatter around the typical ones.

    What scatters is each quantity's distance from the middle of its default prior. That middle
    follows the group's other parameters, so a group can differ in spread and keep its mean age.
    """

    def make(own: Resolver, name: str, parameter: Parameter) -> Tensor:
        if name not in free:
            return typical[name] if name in priors else tensor(parameter.default(own))
        link, inverse = _LINKS[parameter.support]
        if name in priors:  # the default, and any helper of it, is not in the model
            return inverse(scatter(name, link(typical[name]), _plain_unit(parameter, typical)))
        distance = link(typical[name]) - _middle(parameter, typical)
        return inverse(_middle(parameter, own) + scatter(name, distance, _unit(parameter, typical)))

    return Resolver({**curve.parameters, **curve.helpers}, typical.table, make)


def _default_argument(parameter: Parameter, p: Any, argument: str) -> Tensor | None:
    rule = parameter.default(p)
    normal_on_link = isinstance(rule, Prior) and rule.distribution in ("Normal", "LogNormal")
    return tensor(rule.arguments[argument]) if normal_on_link else None


def _middle(parameter: Parameter, p: Any) -> Tensor:
    middle = _default_argument(parameter, p, "mu")
    return tensor(0) if middle is None else middle


def _unit(parameter: Parameter, p: Any) -> Tensor:
    """A large change in a parameter, on the scale on which it is linear."""
    unit = _default_argument(parameter, p, "sigma")
    return _plain_unit(parameter, p) if unit is None else unit


def _plain_unit(parameter: Parameter, p: Any) -> Tensor:
    return p.table.sd_age if parameter.support == "real" else tensor(1)


def _centres(scaling: Mapping[str, tuple[float, float]]) -> Array:
    return np.array([centre for centre, _ in scaling.values()])


def _by_target(covariates: Covariates) -> dict[str, str]:
    by_target = {LEVEL: covariates} if isinstance(covariates, str) else covariates or {}
    if not isinstance(by_target, Mapping):
        raise InputError(
            'covariates must be a formula such as "rank + rainfall", or a mapping from '
            "parameters to formulas."
        )
    return dict(by_target)


def varying_columns(covariates: Covariates, group: str | None) -> list[str]:
    """The columns that the formulas and the grouping read."""
    names = [name for text in _by_target(covariates).values() for name in formulas.columns_of(text)]
    return list(dict.fromkeys([*names, *([] if group is None else [group])]))
