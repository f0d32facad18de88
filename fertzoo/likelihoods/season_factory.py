"""From a table of individual seasons to its design."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict

import pandas as pd

from fertzoo import curves
from fertzoo.curves.curve import Curve
from fertzoo.errors import check_choice
from fertzoo.likelihoods import parents
from fertzoo.likelihoods.priors import Priors
from fertzoo.likelihoods.scales import Scales
from fertzoo.likelihoods.schedule import INTEGRATIONS, count_nodes, sum_by_age
from fertzoo.likelihoods.season_models import (
    SEASON_MODELS,
)
from fertzoo.likelihoods.seasons import SeasonDesign, with_exposure
from fertzoo.likelihoods.variation import Covariates, Variation
from fertzoo.tables.ages import AgeSd
from fertzoo.tables.checks import refuse
from fertzoo.tables.seasons import check_seasons, seasons_to_fit
from fertzoo.tables.tidy import tidy


def season_design(
    data: pd.DataFrame,
    curve: str | Curve,
    *,
    likelihood: str = "poisson_lognormal",
    priors: Priors | None = None,
    min_age: float | None = None,
    max_age: float | None = None,
    integration: str = "quadrature",
    covariates: Covariates = None,
    group: str | None = None,
    age_sd: AgeSd = None,
    columns: Mapping[str, str] | None = None,
) -> SeasonDesign:
    """Model each parent's offspring in each season. The other arguments are `aggregate_model`'s.

    Args:
        data: Columns `parent_id`, `age` and `n_offspring`, with a row for every season in which she
            was present, zeros included. Optionally `width`, `observed_fraction` (the chance that a
            young was seen), and `age_low` with `age_high` where her age is an estimate.
        likelihood: `"poisson_lognormal"`, `"gamma_frailty"`, `"negative_binomial"` (independent
            rows, as in BaFTA), or `"binomial"` for at most one young in a season.
        age_sd: The SD of the error in uncertain ages, for all or by parent. By default the bounds
            are on average 3.09 SDs to either side.
    """
    curve = curves.get(curve)
    check_choice("likelihood for individual seasons:", likelihood, SEASON_MODELS)
    check_choice("integration", integration, INTEGRATIONS)
    frame = tidy(data, columns)
    rows, low, high, notes = seasons_to_fit(check_seasons(frame), min_age, max_age, age_sd)
    if likelihood == "binomial":
        refuse(
            rows,
            rows["n_offspring"] > 1,
            "n_offspring",
            "is more than one young",
            "Use likelihood='poisson_lognormal'.",
        )
    season = float(rows["width"].mode().max())
    by_age, _ = sum_by_age(with_exposure(rows), season, low)
    scales = Scales.of(by_age, low, high).reaching(rows, integration == "midpoint")
    variation, setting = Variation.of(rows, curve, covariates, group)
    nodes = count_nodes(integration, rows["width"], scales.sd_age)
    return SeasonDesign(
        table=parents.numbered(rows).assign(_setting=setting),
        curve=curve,
        likelihood=likelihood,
        scales=asdict(scales),
        # An uncertain age is far less exact than the rule, and each one needs its own nodes.
        nodes=-(-nodes // 3) if rows["_sd"].any() else nodes,
        variation=variation,
        season=season,
        notes=(*frame.attrs["notes"], *notes),
    ).with_priors(priors)
