"""What a fit predicts for the table's own rows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fertzoo._graphs import Array, blocks
from fertzoo.model.draws import Draws, count_draws
from fertzoo.model.observations import sum_by
from fertzoo.model.outcome import Outcome
from fertzoo.model.prediction import moments, predict, scaled
from fertzoo.model.spec import ModelSpec
from fertzoo.model.terms.frailty import GammaFrailty
from fertzoo.results.scenarios import NewParents


def predictive_moments(outcome: Outcome, draws: Draws) -> Iterator[tuple[Array, ...]]:
    """Blocks of observations, how often each occurs, and a new parent's mean and variance by draw.

    Censored observations are left out.
    """
    data, known = outcome.data, outcome.known_columns
    first, number = data.alike([*outcome.predictor_columns(outcome.shared_terms), *known, "y"])
    repeats = np.bincount(number, data.columns.get("closed"))
    first, repeats = first[repeats > 0], repeats[repeats > 0]
    for some in blocks(len(first), count_draws(draws)):
        columns = data.take(first[some])
        yield columns["y"], repeats[some], *NewParents(outcome, draws, columns).moments()


def replicate(spec: ModelSpec, outcome: Outcome, draws: Draws, rng: np.random.Generator) -> Array:
    """New observations for the outcome's rows, from new parents, as draws by rows."""
    data, size = outcome.data, (count_draws(draws), len(spec.units))
    new = {term: term.for_new_parents(draws, rng, size) for term in outcome.parent_terms}
    offsets = {term: x[:, data["unit"]] for term, x in new.items() if np.ndim(x)}
    log_factor = offsets.pop(outcome.parent_effect, 0.0) if outcome.parent_effect else 0.0
    if offsets:
        predicted = predict(outcome, draws, data.columns, offsets)
    else:
        first, number = data.alike(outcome.predictor_columns(outcome.shared_terms))
        predicted = {k: x[:, number] for k, x in predict(outcome, draws, data.take(first)).items()}
    arguments = outcome.arguments(draws, data.columns, predicted)
    return outcome.family.draw(rng, **scaled(arguments, np.exp(log_factor)))


def _own_arguments(outcome: Outcome, draws: Draws, rows: slice | Array) -> dict[str, Array]:
    """The family's for some rows, given all of their parents' terms but that on the rate."""
    columns = outcome.data.take(rows)
    sampled = {
        x: x.posterior(draws) for x in outcome.parent_terms if x is not outcome.parent_effect
    }
    offsets = {term: x[:, columns["unit"]] for term, x in sampled.items() if x is not None}
    return outcome.arguments(draws, columns, predict(outcome, draws, columns, offsets))


def parent_factors(
    spec: ModelSpec, outcome: Outcome, draws: Draws, rng: np.random.Generator
) -> Array | None:
    """Each parent's factor on the outcome's rate, as draws by parents, if there is one."""
    effect, data = outcome.parent_effect, outcome.data
    if not isinstance(effect, GammaFrailty):
        sampled = effect.posterior(draws) if effect else None
        return None if sampled is None else np.exp(sampled)
    parts = []
    for units in blocks(len(spec.units), count_draws(draws) * len(data) / len(spec.units)):
        (rows, owner), count = data.of_units(units), units.stop - units.start
        means = moments(outcome.family, _own_arguments(outcome, draws, rows))[0]
        events = np.bincount(owner, data["y"][rows])
        parts.append(effect.given_counts(draws, rng, events, sum_by(owner, count, means)))
    return np.hstack(parts)


def true_counts(
    spec: ModelSpec, outcome: Outcome, draws: Draws, rng: np.random.Generator
) -> Iterator[Array]:
    """The young seen and missed in the partly observed rows, in blocks of draws by rows."""
    data, factors = outcome.data, parent_factors(spec, outcome, draws, rng)
    partly = np.flatnonzero(data["seen"] < 1)
    for rows in (partly[some] for some in blocks(len(partly), count_draws(draws))):
        factor = 1.0 if factors is None else factors[:, data["unit"][rows]]
        arguments = scaled(_own_arguments(outcome, draws, rows), factor)
        yield data["y"][rows] + outcome.family.missed(rng, data["y"][rows], **arguments)  # type: ignore[attr-defined]
