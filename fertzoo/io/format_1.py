"""Format 1, which is only read: its record is rewritten as one of format 2.

It is plain data in and plain data out, so no later change to the models can alter it. Its `design`
had the fields of one of five classes, by `kind`.
"""

from __future__ import annotations

from typing import Any

import pandas as pd

Record = dict[str, Any]
_OPTIONS = {
    "aggregate": ("nodes", "season"),
    "seasons": ("nodes", "season"),
    "events": ("waiting", "gestation"),
    "intervals": ("waiting", "gestation"),
    "years": ("horizon",),
}


def migrate(record: Record, table: pd.DataFrame) -> tuple[Record, pd.DataFrame]:
    """A fit's record and its table, as format 2 has them."""
    design = record["design"]
    kind = design["kind"]
    spec = {
        "kind": kind,
        "likelihood": design["likelihood"],
        "curve": None if design["likelihood"] == "single_young" else design.get("curve"),
        "options": {name: design[name] for name in _OPTIONS[kind]},
        "scales": design["scales"],
        "notes": design["notes"],
        "warnings": design.get("warnings", []),
        "terms": _calving_terms(design, table) if kind == "years" else _curve_terms(design),
        "priors": design["priors"],
    }
    # These held what terms now compute from the table's own columns.
    derived = ["_setting", *(f"_x{i}" for i in range(len(design.get("scalings", ()))))]
    rest = {key: value for key, value in record.items() if key != "design"}
    return {"spec": spec, **rest}, table.drop(columns=derived, errors="ignore")


def _covariates(target: str, formula: str, scalings: Record) -> Record:
    return {"term": "covariates", "target": target, "formula": formula, "scalings": scalings}


def _curve_terms(design: Record) -> list[Record]:
    variation = design.get("variation") or {"formulas": {}, "group": None}
    terms = [
        _covariates(target, formula, variation["scalings"][target])
        for target, formula in variation["formulas"].items()
    ]
    if (column := variation["group"]) is not None:
        levels = variation["groups"]
        terms.append({"term": "groups", "target": "level", "column": column, "levels": levels})
    return terms


def _calving_terms(design: Record, table: pd.DataFrame) -> list[Record]:
    terms, normal = [], {"target": "logit", "sd_scale": 0.7}
    if "year" in design["random_effects"]:
        years = {"column": "year", "levels": sorted({*table["year"].tolist()}), "dim": "year"}
        terms.append({"term": "random_effect", "name": "year", **normal, **years})
    if design["formula"]:
        terms.append(_covariates("logit", design["formula"], design["scalings"]))
    if "female" in design["random_effects"]:
        terms.append({"term": "parent_effect", "name": "parent", **normal})
    return terms
