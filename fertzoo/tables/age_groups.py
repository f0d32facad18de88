"""Ages written as groups: 15-19, <15, 55+."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from fertzoo.tables.checks import refuse

_NUMBER = r"(\d+(?:\.\d+)?)"
_DASH = r"[-‐‑‒–—―−]"
_UNIT = r"\s*(?:y|yrs?|years?)?"
_YEARS, _AND = _NUMBER + _UNIT, "(?:and|or|&)"
_FORMS = {
    "plain": rf"{_YEARS}",
    "range": rf"[\[(]?{_NUMBER}\s*(?:{_DASH}+|to|,|\.\.)\s*{_NUMBER}[\])]?{_UNIT}",
    "and_older": rf"(?:>=|≥)\s*{_YEARS}|{_YEARS}\s*(?:\+|{_AND} (?:over|older|more|above)){_UNIT}",
    "and_younger": rf"(?:<=|≤)\s*{_YEARS}|{_YEARS}\s*(?:{_DASH}|{_AND} (?:under|younger|less|below))",
    "under": rf"(?:<|under|below|less than)\s*{_YEARS}",
    "over": rf"(?:>|over|above)\s*{_YEARS}",
}
_MONTH = r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_AS_DATE = rf".*(?:{_MONTH}).*|\d{{1,4}}([-/.])\d{{1,2}}\1\d{{1,4}}.*|\d{{1,2}}/\d{{1,4}}"


def _parse(label: object) -> tuple[str, float, float] | None:
    text = str(label).strip().lower()
    for form, pattern in _FORMS.items():
        if match := re.fullmatch(pattern, text):
            numbers = [float(group) for group in match.groups() if group]
            return form, numbers[0], numbers[-1]
    return None


def read_age_groups(table: pd.DataFrame) -> tuple[pd.Series, pd.Series | None, list[str]]:
    """The start of each row's ages, the width if the labels give it, and a note on open groups.

    An open group is taken to be as wide as its neighbour, as national statistics count exposure.
    """
    ages = table["age"]
    if pd.api.types.is_numeric_dtype(ages):
        return ages, None, []
    ages = ages.astype(object)
    dated = ages.map(lambda label: bool(re.fullmatch(_AS_DATE, str(label).strip().lower())))
    remedy = (
        "A spreadsheet turns groups such as 5-9 into dates: format the column as text and type "
        "them again."
    )
    refuse(table, dated, "age", "looks like a date", remedy)
    parsed = {label: _parse(label) for label in ages.dropna().unique()}
    refuse(
        table,
        ages.isin([label for label, x in parsed.items() if x is None]),
        "age",
        "is not an age or a group of ages",
        "Write it like 15, 15-19, <15 or 50+.",
    )
    labels = pd.DataFrame.from_dict(parsed, orient="index", columns=["form", "start", "last"])
    form, start = labels["form"], labels["start"]
    if (form == "plain").all():
        return ages.map(start), None, []

    # "15-19" includes its last year; "15-20" followed by "20-25" does not.
    ranges = form == "range"
    year = (
        0.0
        if labels["last"][ranges & (labels["last"] > start)]
        .isin(start[~form.isin(["under", "over"])])
        .any()
        else 1.0
    )
    width = (labels["last"] + year - start).where(ranges)
    steps = np.diff(np.sort(start[form == "plain"]))
    width[form == "plain"] = steps.min() if len(steps) and not ranges.any() else 1.0
    refuse(table, ages.map(width) <= 0, "age", "ends before it starts", "Correct it.")
    closed = width[start.sort_values().index].dropna()
    refuse(
        table,
        ages.notna() & closed.empty,
        "age",
        "is open, as every group is",
        "Give closed groups such as 15-19.",
    )
    low, high = form.isin(["under", "and_younger"]), form.isin(["over", "and_older"])
    width[low], width[high] = closed.iloc[0], closed.iloc[-1]
    start = start + year * form.isin(["over", "and_younger"]) - width * low
    taken = [
        f"{label} as {start[label]:g} to {start[label] + width[label]:g}"
        for label in labels.index[low | high]
    ]
    return (
        ages.map(start),
        ages.map(width),
        [f"Open groups were taken as wide as their neighbours: {', '.join(taken)}."] * bool(taken),
    )


def sum_by_age(rows: pd.DataFrame, origin: float, width: float) -> tuple[pd.DataFrame, np.ndarray]:
    """Rows added up in even intervals of age, and the interval that each falls in."""
    step = np.floor((rows["age"] + rows["width"] / 2 - origin) / width).to_numpy()
    place, steps = pd.factorize(step, sort=True)
    sums = {name: np.bincount(place, rows[name]) for name in ["n_parents", "n_offspring"]}
    return pd.DataFrame({"age": origin + width * steps, **sums, "width": width}), place
