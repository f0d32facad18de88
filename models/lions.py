"""Colchero's Fig. 5: six curves on the lions under BaFTA's priors, then the whole zoo with ours."""

import pandas as pd
import pymc as pm
from common import save_figure, save_table

import fertzoo as fz

# Predictive loss in Colchero (2025), Fig. 5.
PUBLISHED = {
    "gamma_mixture": 8_524,
    "peristera_kostaki": 20_752,
    "skew_normal": 25_673,
    "gamma": 135_275,
    "beta": 231_351,
    "quadratic": 493_522,
}

# BaFTA 1.0.0 gives every parameter a normal prior with SD 5 and these means, here in real ages.
# For a gamma density it states the prior on the rate, 1/scale.
MEANS = {
    "gamma_mixture": dict(total=20, weight=0.2, shape1=1.5, shape2=4),
    "peristera_kostaki": dict(peak_rate=1, peak_age=9.5, rise=5, fall=15),
    "skew_normal": dict(total=5, location=7, scale=20, skew=5),
    "gamma": dict(total=2, shape=2),
    "beta": dict(total=10, shape1=1.5, shape2=2.5),
    "quadratic": dict(peak_rate=1, peak_age=12, curvature=0.025),
}
RATE_MEANS = {"gamma": {"scale": 0.1}, "gamma_mixture": {"scale1": 0.25, "scale2": 0.2}}


def bafta_model(lions, curve):
    """The model that BaFTA fits by default."""
    priors = {name: fz.Prior("HalfFlat") for name in RATE_MEANS.get(curve, {})}
    for name, mean in {**MEANS[curve], "dispersion": 1}.items():
        lower = 2 if name in ("peak_age", "location") else 0
        upper = 17 if (curve, name) == ("peristera_kostaki", "peak_age") else None
        priors[name] = fz.Prior("TruncatedNormal", mu=mean, sigma=5, lower=lower, upper=upper)
    with fz.aggregate_model(lions, curve, priors=priors, integration="midpoint") as model:
        for name, mean in RATE_MEANS.get(curve, {}).items():
            on_rate = pm.logp(pm.Normal.dist(mean, 5), 1 / model[name])
            pm.Potential(f"{name}_prior", on_rate - 2 * pm.math.log(model[name]))
    return model


def main():
    lions = fz.datasets.load("lions")
    fits = {curve: fz.sample(bafta_model(lions, curve), random_seed=1) for curve in PUBLISHED}
    ours = fz.compare(fits, refit=False)[["predictive_loss", "converged"]]
    print("Under BaFTA's priors")
    print(ours.assign(published=pd.Series(PUBLISHED)).sort_values("predictive_loss").round())
    save_figure(fz.plots.ranking(fits, by="predictive_loss"), "lions_figure_5")

    zoo = fz.fit_many(lions, "all", random_seed=1)
    print("\nThe whole zoo, with default priors")
    print(zoo.compare().round(2))
    save_table(zoo.compare(), "lions")
    save_figure(zoo.plot(top=6), "lions_ranking")
    save_figure(zoo.best.plot(), "lions")


if __name__ == "__main__":
    main()
