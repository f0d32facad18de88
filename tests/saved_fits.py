"""One small fit of each kind. Run this file to add the current format's to tests/data/saved.

The files of earlier formats stay there for good, to prove that they still open.
"""

import json
import warnings
from pathlib import Path

import fertzoo as fz
from fertzoo.comparison.saving import FORMAT

FOLDER = Path(__file__).parent / "data" / "saved"
QUICK = dict(draws=30, tune=150, chains=2, random_seed=1)


def first(name, parents):
    table = fz.datasets.load(f"{name}_simulated")
    return table[table["parent_id"].isin(table["parent_id"].unique()[:parents])]


def make():
    colonies = fz.datasets.load("colonies_simulated").query("colony > 'F' and age < 7")
    priors = {"total": fz.Prior("Gamma", alpha=7, beta=1), "dispersion": 20}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fz.FertzooWarning)
        return {
            "aggregate": fz.fit(
                colonies, "gamma", group="colony", covariates="year", priors=priors, **QUICK
            ),
            "seasons": fz.fit(first("uncertain_seasons", 8), "quadratic", **QUICK),
            "events": fz.fit(first("events", 8), "gamma", waiting="weibull", **QUICK),
            "intervals": fz.fit(fz.datasets.load("intervals_simulated")[:20], **QUICK),
            "years": fz.fit(first("dolphins", 20), covariates="parity", **QUICK),
            "set": fz.fit_many(colonies.query("year == 'wet'"), "quadratic", by="colony", **QUICK),
        }


def results(result):
    """What must stay the same, as lists of numbers."""
    fit = result if isinstance(result, fz.Fit) else next(iter(result.values()))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fz.DataWarning)
        tables = {
            "summary": fit.summary().iloc[:, :4],
            "traits": fit.traits(),
            "criteria": fz.compare(fit),
        }
    tables["curve"] = (
        fit.intervals() if fit._design.kind in ("intervals", "years") else fit.rates([5, 6])
    )
    if fit.groups:
        tables["setting"] = fit.rates([5], group=fit.groups[0], covariates={"year": "dry"})
    return {
        name: table.astype(float).fillna(0).to_numpy().ravel().tolist()
        for name, table in tables.items()
    }


if __name__ == "__main__":
    folder = FOLDER / f"format_{FORMAT}"
    folder.mkdir(parents=True)
    for kind, result in make().items():
        result.save(folder / f"{kind}.nc")
        (folder / f"{kind}.json").write_text(json.dumps(results(result)) + "\n")
