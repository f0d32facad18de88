"""From calving histories to their design."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import asdict

import numpy as np
import pandas as pd

from fertzoo import curves
from fertzoo.curves.curve import Curve
from fertzoo.errors import InputError, check_choice
from fertzoo.likelihoods import formulas
from fertzoo.likelihoods.birth_probability import BirthProbabilityDesign
from fertzoo.likelihoods.parents import numbered
from fertzoo.likelihoods.priors import Priors
from fertzoo.likelihoods.scales import Scales
from fertzoo.likelihoods.schedule import sum_by_age
from fertzoo.tables.checks import refuse
from fertzoo.tables.tidy import tidy
from fertzoo.tables.years import check_years, labelled, usable_years

_EFFECTS = {"female": "female", "parent": "female", "parent_id": "female", "year": "year"}


def birth_probability_design(
    data: pd.DataFrame,
    *,
    covariates: str | None = None,
    random_effects: str | Iterable[str] | None = ("female", "year"),
    min_interval: int = 2,
    horizon: int | None = None,
    priors: Priors | None = None,
    curve: str | Curve | None = None,
    gaps: str = "break",
    columns: Mapping[str, str] | None = None,
) -> BirthProbabilityDesign:
    """Model a birth in each year after the last: logit p = intercept + b1 yspb + b2 yspb² + ...

    Args:
        data: Columns `parent_id`, `year` and `birth` (1, 0, or blank if she was not seen; a missing
            row is the same). Or a matrix with a row for each female and a column for each year.
        covariates: Further terms, as a formula. `parity`, her known births so far, is provided.
        random_effects: Any of `"female"` and `"year"`. With neither the model is a GLM.
        min_interval: The fewest years between births. An unseen year closer than that to a known
            birth counts as a year without one.
        horizon: The longest interval that is counted; by default the longest closed one.
        priors: By parameter, a `Prior`, or a number that fixes it.
        curve: A curve of the zoo, as the effect of the column `age` on the odds of a birth.
        gaps: Any other unseen year is a `"break"` in her history until her next known birth.
            `"zeros"` takes it as a year without a birth, which inflates the interval.
        columns: Your names for the standard columns.
    """
    check_choice("value of gaps:", gaps, ["break", "zeros"])
    named = [random_effects] if isinstance(random_effects, str) else list(random_effects or [])
    for name in named:
        check_choice("random effect", name, _EFFECTS)
    for name, value in [
        ("min_interval", min_interval),
        ("horizon", 1 if horizon is None else horizon),
    ]:
        if not (isinstance(value, int | np.integer) and value >= 1):
            raise InputError(f"{name} must be a whole number of years, 1 or more, not {value!r}.")
    frame = tidy(data, columns)
    table = check_years(frame)
    histories = usable_years(table, min_interval, gaps, horizon)
    rows = numbered(labelled(histories.rows, table))
    scales = {
        "mean_yspb": float(rows["yspb"].mean()),
        "sd_yspb": max(float(rows["yspb"].std(ddof=0)), 0.5),
    }
    scalings = {}
    if covariates:
        formulas.check_covariates(rows, formulas.columns_of(covariates))
        scalings = formulas.centres_and_spreads(covariates, rows)
        matrix = formulas.matrix(covariates, rows)
        rows = rows.assign(
            **{f"_x{i}": (x - x.mean()).to_numpy() for i, (_, x) in enumerate(matrix.items())}
        )
    if curve is not None:
        scales |= _age_scales(rows)
    return BirthProbabilityDesign(
        table=rows,
        likelihood="birth_probability",
        scales=scales,
        notes=(*frame.attrs["notes"], *histories.notes),
        random_effects=tuple(sorted({_EFFECTS[name] for name in named})),
        horizon=int(horizon or rows["yspb"].max()),
        formula=covariates,
        scalings=scalings,
        curve=None if curve is None else curves.get(curve),
        warnings=tuple(histories.cautions),
    ).with_priors(priors)


def _age_scales(rows: pd.DataFrame) -> dict[str, float]:
    if "age" not in rows:
        raise InputError(
            "A curve is the effect of the female's age, so the table needs a column 'age'. "
            "Or leave out the curve."
        )
    refuse(
        rows, rows["age"].isna(), "age", "is a missing value", "Fill it in, or leave out the curve."
    )
    seasons = rows.assign(width=1.0, n_parents=1.0, n_offspring=rows["birth"])
    low, high = float(rows["age"].min()), float(rows["age"].max() + 1)
    return asdict(
        Scales.of(sum_by_age(seasons, 1.0, low)[0], low, high).reaching(seasons, midpoint=True)
    )
