"""What every kind of model tells the rest of the library about itself."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import pymc as pm

from fertzoo._graphs import Array, blocks, evaluate
from fertzoo.curves.parameter import Parameter
from fertzoo.curves.prior import Prior
from fertzoo.errors import InputError
from fertzoo.likelihoods.inputs import input_name
from fertzoo.likelihoods.priors import Priors, Resolver, check_priors, declare, from_defaults

Draws = Mapping[str, Array]  # by name, with draws on the first axis; a fixed parameter has one
Scorer = Callable[[slice], Array]


@dataclass(frozen=True, eq=False, kw_only=True)
class Design(ABC):
    """A checked table and every choice made about it: plain data from which a model follows.

    Attributes:
        table: The rows that are fitted. Columns of our own start with an underscore.
        likelihood: The name of the likelihood.
        priors: The user's priors.
        scales: The numbers of the table that default priors read.
        notes: What was done to the table, in plain words.
    """

    table: pd.DataFrame
    likelihood: str
    priors: Mapping[str, Any] = field(default_factory=dict)
    scales: Mapping[str, float]
    notes: tuple[str, ...] = ()

    kind: ClassVar[str]
    unit: ClassVar[str]  # what cross-validation leaves out, and the name of that dimension
    outcome: ClassVar[str] = "n_offspring"

    @property
    @abstractmethod
    def name(self) -> str:
        """A short label for tables and plots."""

    @property
    @abstractmethod
    def parameters(self) -> dict[str, Parameter]:
        """The parameters that summaries report, unless they are fixed."""

    @property
    def helpers(self) -> dict[str, Parameter]:
        """Further quantities that default priors are stated in."""
        return {}

    @property
    def _declared(self) -> dict[str, Parameter]:
        return {**self.parameters, **self.helpers}

    @property
    def remarks(self) -> tuple[str, ...]:
        """The notes, with any that follow from the model."""
        return self.notes

    @property
    def reported(self) -> list[str]:
        """What a summary shows, in order, if it was estimated."""
        return list(self.parameters)

    @property
    def internal(self) -> list[str]:
        """The model's other variables. Any that is in neither list is the user's."""
        return [*self.helpers, *self.effects]

    @property
    def effects(self) -> list[str]:
        """The variables of random effects, whose joint mode means nothing."""
        return []

    @property
    @abstractmethod
    def units(self) -> pd.Index:
        """The labels of what cross-validation leaves out in turn."""

    @property
    @abstractmethod
    def outcomes(self) -> Array:
        """The observations that are scored: fits can be compared where these are the same."""

    @abstractmethod
    def data(self, held_out: int | None = None) -> dict[str, Array]:
        """The model's data by name, with one unit silenced if asked."""

    def inputs(self, held_out: int | None = None) -> dict[str, Array]:
        """The same under the names that they have in the model."""
        declared = self._declared
        return {input_name(name, declared): x for name, x in self.data(held_out).items()}

    @abstractmethod
    def _observe(self, p: Resolver, collapsed: bool) -> None:
        """Add the data and the likelihood to the current model."""

    @abstractmethod
    def scorer(self, draws: Draws) -> Scorer:
        """A function from a run of units to their log likelihood, as draws by units."""

    def pointwise(self, draws: Draws) -> Iterator[Array]:
        """The log likelihood of all units, a block at a time."""
        return map(
            self.scorer(draws), blocks(len(self.units), count_draws(draws) * self._cost(draws))
        )

    def _cost(self, draws: Draws) -> float:
        """About how many numbers it takes to score one unit under one draw."""
        return 1.0

    @abstractmethod
    def predictions(self, draws: Draws) -> Iterator[tuple[Array, Array, Array, Array]]:
        """Blocks of observations, how often each occurs, and their mean and variance by draw."""

    def own_traits(self, draws: Draws) -> dict[str, Array]:
        """The traits that do not come from a curve of rates by age."""
        return {}

    def noting(self, note: str) -> Self:
        """The design with one more note."""
        return replace(self, notes=(*self.notes, note))

    def with_priors(self, priors: Priors | None, ignore_others: bool = False) -> Self:
        """The design under the user's priors, checked; if asked, only those that it knows."""
        declared = self._declared
        if ignore_others and isinstance(priors, Mapping):
            priors = {name: rule for name, rule in priors.items() if name in declared}
        return replace(self, priors=check_priors(priors, declared))

    @property
    def is_saturated(self) -> bool:
        """Whether the model has too many parameters for the table to say much about them."""
        return False

    def model(self, collapsed: bool = False) -> pm.Model:
        """The PyMC model. A collapsed one has the same posterior, but may observe only sums."""
        with pm.Model() as model:
            model.parameter_names = set(self._declared)
            p = declare(self._declared, self.scales, self.priors)
            for name in self.parameters:
                p[name]
            self._observe(p, collapsed)
        if unused := [name for name in self.priors if name not in p.made]:
            raise InputError(
                f"priors[{unused[0]!r}] has no effect beside the other priors. Remove it."
            )
        for variable in [*model.observed_RVs, *model.potentials]:
            variable.tag.design = self  # tags survive PyMC's copies of a model, such as pm.do
        return model

    def start(self) -> dict[str, Array]:
        """Starting values from the data, for parameters whose priors do not come from the data."""
        p = from_defaults(self._declared, self.scales, self.priors)
        return p.evaluate(name for name, rule in self.priors.items() if isinstance(rule, Prior))

    def check_explains(self, draws: Draws) -> None:
        """Refuse a posterior under which some of the data could not have happened."""
        return

    def cautions(self, draws: Draws) -> list[str]:
        """What the user must be warned of, once the model is fitted."""
        return []

    def with_data(self, changed: Mapping[str, Array]) -> Design:
        """The design of a model whose data were changed with `pm.set_data`."""
        raise InputError(
            f"The model's data ({', '.join(changed)}) were changed after it was built. "
            "Call the factory again with the new table; that needs no new compilation."
        )


def design_of(model: pm.Model) -> Design:
    """The design behind a model that one of the factories built."""
    terms = [*model.observed_RVs, *model.potentials] if isinstance(model, pm.Model) else []
    designs = [term.tag.design for term in terms if hasattr(term.tag, "design")]
    if not designs:
        raise InputError(
            "This is not a model from one of fertzoo's factories, such as aggregate_model. "
            "Use fertzoo.fit for a table, and pymc.sample for a model of your own."
        )
    design: Design = designs[0]
    data = {name: value for name, value in design.inputs().items() if name in model.named_vars}
    now = dict(zip(data, evaluate([model[name] for name in data]), strict=True))
    changed = {name: now[name] for name in data if not np.array_equal(now[name], data[name])}
    return design.with_data(changed) if changed else design


def count_draws(draws: Draws) -> int:
    """The number of draws."""
    return max(map(len, draws.values()))


def take(draws: Draws, which: slice | Array) -> dict[str, Array]:
    """Some of the draws."""
    return {name: values[which] if len(values) > 1 else values for name, values in draws.items()}
