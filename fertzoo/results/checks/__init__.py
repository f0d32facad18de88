"""Does the model describe these data? Each check is a function of the evidence.

A check fails only if the discrepancy is both too large for chance and large enough to matter.
"""

from __future__ import annotations

import pandas as pd

from fertzoo.model.draws import Draws
from fertzoo.model.spec import ModelSpec
from fertzoo.results.checks import by_age, individuals, waits
from fertzoo.results.checks.evidence import Evidence

_CHECKS = {
    "age_pattern": by_age.age_pattern,
    "tfr": by_age.tfr,
    "mean_age": by_age.mean_age,
    "variation": individuals.variation,
    "barren_parents": individuals.barren_parents,
    "parents_timing": individuals.parents_timing,
    "waiting_times": waits.waiting_times,
    "intervals_by_age": waits.intervals_by_age,
    "shared_covariates": individuals.shared_covariates,
}


def run_checks(spec: ModelSpec, draws: Draws, seed: int) -> pd.DataFrame:
    """A row for each check that applies, with `passed` and `message`."""
    evidence = Evidence(spec, draws, seed)
    found = {name: verdict for name, check in _CHECKS.items() if (verdict := check(evidence))}
    return as_table({name: [bool(x.passed), x.message] for name, x in found.items()})


def as_table(verdicts: dict[str, list[object]]) -> pd.DataFrame:
    """The same from each check's two values."""
    table = pd.DataFrame.from_dict(verdicts, orient="index", columns=["passed", "message"])
    return table.astype({"passed": bool}).rename_axis("check")
