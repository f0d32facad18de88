"""What a fit means, and how it was made, in sentences."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from fertzoo.comparison.saving import library_versions
from fertzoo.likelihoods.birth_probability import BirthProbabilityDesign
from fertzoo.likelihoods.events import SINGLE
from fertzoo.likelihoods.intervals import IntervalDesign
from fertzoo.likelihoods.schedule import ScheduleDesign
from fertzoo.results.fit import Fit
from fertzoo.tables.checks import counted

_COUNTS = {
    "negative_binomial": "negative binomial",
    "poisson": "Poisson",
    "binomial": "binomial, with at most one young in a season",
    "poisson_lognormal": "Poisson, with a normal effect of each parent on the log rate",
    "gamma_frailty": "Poisson, with a gamma-distributed frailty for each parent",
    "zero_truncated": "zero-truncated negative binomial",
    "zero_inflated": "zero-inflated negative binomial",
}

_COLCHERO = (
    "Colchero F (2025) Inference on age-specific fertility in ecology and evolution. "
    "Biometrics 81(3), ujaf081."
)
_ARSO_CIVIL = (
    "Arso Civil M et al. (2017) A new approach to estimate fecundity rate from inter-birth "
    "intervals. Ecosphere 8(4):e01796."
)
_CURVE_SOURCES = {
    "Gage 2001": (
        "Gage TB (2001) Age-specific fecundity of mammalian populations. Zoo Biology 20:487-499."
    ),
    "Schmertmann 2003": "Schmertmann (2003) Demographic Research 9:81-110.",
    "Coale & Trussell 1974": "Coale & Trussell (1974) Population Index 40:185-258.",
    "Booth 1984": "Booth (1984) Population Studies 38:495-506.",
    "de Beer 2011": "de Beer (2011) Demographic Research 24:409-454.",
}


def _model(design: Any) -> list[str]:
    if isinstance(design, BirthProbabilityDesign):
        effects = " and ".join(design.random_effects) or "no"
        return [
            f"The probability of a birth in {len(design.table)} female-years of "
            f"{len(design.units)} females was modelled on the logit scale as a quadratic in the "
            f"years since the last birth, with {effects} random effects (Arso Civil et al. 2017); "
            f"in full, {design.name}. Intervals of up to {design.horizon} years were counted."
        ]
    sentences = []
    if isinstance(design, ScheduleDesign) and design.likelihood != SINGLE:
        what = {
            "aggregate": "rows of births by age",
            "seasons": "parent-seasons",
            "events": "litters",
        }[design.kind]
        source = f" ({design.curve.source})" if design.curve.source else ""
        counts = (
            "negative binomial, row by row"
            if (design.kind, design.likelihood) == ("seasons", "negative_binomial")
            else _COUNTS[design.likelihood]
        )
        sentences.append(
            f"We fitted the {design.curve.name} curve{source} to {len(design.counted)} {what}, "
            f"from age {design.age_range[0]:.4g} to {design.age_range[1]:.4g}. Counts were "
            f"{counts} (Colchero 2025)."
        )
        sentences += [
            f"The {target} varied with {formula}."
            for target, formula in design.variation.formulas.items()
        ]
        if design.variation.group:
            sentences.append(
                f"Its parameters were partially pooled over {len(design.variation.groups)} groups "
                f"({design.variation.group})."
            )
    if isinstance(design, IntervalDesign):
        sentences.append(
            f"Each of {len(design.spells)} birth intervals, {(~design.spells['closed']).sum()} of "
            f"them censored, was modelled as {design.gestation:.4g} plus a wait with a "
            f"distribution of the {design.waiting} family."
        )
    if len(getattr(design, "_uncertain", [])):
        sentences.append(
            f"The ages of {len(design._uncertain)} parents were estimated within their bounds."
        )
    if "observed_fraction" in design.table:
        sentences.append("Each young was seen with the probability given for its season.")
    return sentences


def meanings(fit: Fit, labels: Iterable[str]) -> list[str]:
    """What each row of the summary is. A vector's elements share its meaning."""
    declared = fit._design._declared
    found = (declared.get(label) or declared.get(label.partition("[")[0]) for label in labels)
    return [parameter.meaning if parameter else "" for parameter in found]


def how_to_read(fit: Fit) -> list[str]:
    """What the traits of a fit with a curve are, and whose."""
    design = fit._schedule
    sentences = [
        "tfr is the number of young that a parent would have if she lived through all the ages "
        "fitted. She has 5% of them by age_05, and 95% by age_95."
    ]
    if design.kind != "events":
        sentences.append(
            "Each row's age is the start of an interval, over which its births are spread. If they "
            "all came at that very age, as in a short season, these ages are half an interval late."
        )
    if design.variation.formulas:
        sentences.append(
            "The covariates are held at their means, which may describe no real parent."
        )
    if design.variation.group:
        sentences.append("The traits are those of the typical group.")
    return sentences


def methods(fit: Fit, rivals: int) -> str:
    """A paragraph to start a methods section from."""
    s, d = fit.settings, fit.diagnostics
    versions = fit._saved.versions if fit._saved else library_versions()
    sampling = (
        f"The priors are in the table below. We drew {s['chains']} chains of {s['draws']} draws, "
        f"after {s['tune']} of warm-up, by the No-U-Turn Sampler (fertzoo {versions['fertzoo']}, "
        f"PyMC {versions['pymc']}, nutpie {versions['nutpie']}; seed {s['random_seed']}). The "
        f"largest R-hat was {d.r_hat:.3f}, the smallest effective sample size "
        f"{min(d.ess_bulk, d.ess_tail):.0f}, and {d.divergent:.2%} of the draws diverged. "
        "Intervals are 95% equal-tailed credible intervals."
    )
    comparison = (
        f"It was ranked with {counted(rivals, 'other model')} by leave-one-{fit._design.unit}-out "
        "cross-validation, using Pareto-smoothed importance sampling and exact refits where that "
        "was unreliable."
    )
    return " ".join([*_model(fit._design), sampling, *[comparison] * bool(rivals)])


def references(fit: Fit) -> list[str]:
    """The papers that `methods` cites. A curve's earlier sources are in their lists."""
    source = getattr(getattr(fit._design, "curve", None), "source", "")
    own = _ARSO_CIVIL if fit._design.kind == "years" else _COLCHERO
    return [own, *(full for key, full in _CURVE_SOURCES.items() if key in source)]
