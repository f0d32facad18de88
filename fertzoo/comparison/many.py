"""Many fits at once."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from fertzoo import curves as zoo
from fertzoo.comparison.fits import Fits
from fertzoo.comparison.store import Store, fetch, keep
from fertzoo.curves.curve import Curve
from fertzoo.errors import FertzooWarning, InputError, warn
from fertzoo.inference.fitting import Seed, fit_design, resolve_seed, split_options, warn_about
from fertzoo.inference.jobs import run_jobs
from fertzoo.inference.progress import Progress
from fertzoo.likelihoods.design import Design
from fertzoo.likelihoods.events import SINGLE
from fertzoo.likelihoods.factories import design_for
from fertzoo.likelihoods.formulas import check_covariates, near_twins
from fertzoo.likelihoods.schedule import Unsuitable
from fertzoo.likelihoods.waiting import WAITING
from fertzoo.results.fit import Fit
from fertzoo.tables.tidy import tidy

Curves = str | Curve | Iterable[str | Curve] | None


def fit_many(
    data: pd.DataFrame,
    curves: Curves = None,
    *,
    by: str | Sequence[str] | None = None,
    executor: Any = None,
    store: str | PathLike[str] | None = None,
    random_seed: Seed = None,
    progressbar: bool | None = None,
    **options: Any,
) -> Fits:
    """Fit several curves to one table, or to each group in it. One failure does not stop the rest.

    Args:
        data: The table.
        curves: Names or curves, or `"all"`. By default a shortlist, without the curves that have
            as many parameters as the table has rows. Where the table has no use for a curve, the
            shortlist is of waiting times, or for calving histories of random effects.
        by: One or more columns whose groups are fitted apart.
        executor: A `concurrent.futures` executor or a Dask client; by default this machine's cores.
        store: A folder in which each fit is saved as it ends. A later call takes from it the fits
            of the same data, model, settings and seed, which is 0 there unless you give one.
        random_seed: Each fit is the one that `fit` gives with this seed, wherever it runs.
        progressbar: By default shown in a terminal or a notebook.
        **options: As for `fit`. A prior applies to every curve that has its parameter.
    """
    request, options = split_options(options)
    if executor is not None and request.cores is None:
        request = replace(request, cores=1)
    seed = resolve_seed(0 if store and random_seed is None else random_seed)
    keys = [by] if isinstance(by, str) else list(by or [])
    frame = tidy(data, options.pop("columns", None))
    if not (curves is None or (isinstance(curves, str) and curves == "all")):
        curves = [
            zoo.get(curve) for curve in ([curves] if isinstance(curves, str | Curve) else curves)
        ]
    designs, failures = (
        _grouped(frame, keys, curves, options) if keys else (_designs(frame, curves, options), {})
    )

    paths: dict[Any, Path] = {}
    outcomes: dict[Any, Fit | Exception] = {}
    if store is not None:
        folder = Store(Path(store).expanduser(), request, seed)
        paths = {key: folder.path_of(design) for key, design in designs.items()}
        outcomes = {key: fit for key, path in paths.items() if (fit := fetch(path))}
    jobs = {
        key: partial(fit_design, design, request, seed, Progress())
        for key, design in designs.items()
        if key not in outcomes
    }
    done = outcomes | run_jobs(
        jobs,
        "Fitting",
        executor,
        progressbar,
        lambda key, fit: keep(fit, paths[key]) if paths else None,
    )
    outcomes = {key: done[key] for key in designs}
    fits = {
        key: replace(x, _design=designs[key]) for key, x in outcomes.items() if isinstance(x, Fit)
    }
    failures |= {key: f"{type(x).__name__}: {x}" for key, x in outcomes.items() if key not in fits}
    for key, fit in fits.items():
        warn_about(fit, _label(key))
    for key, reason in failures.items():
        warn(f"{_label(key)} could not be fitted. {reason}", FertzooWarning)
    return Fits(fits, failures, keys)


def _label(key: Any) -> str:
    return f"{key[1]} for {key[0]}" if isinstance(key, tuple) else str(key)


def _grouped(
    frame: pd.DataFrame, by: list[str], curves: Any, options: dict[str, Any]
) -> tuple[dict[Any, Design], dict[Any, str]]:
    """The designs of every group, and the faults of those that have none."""
    check_covariates(frame, by)
    for caution in near_twins(frame, by):
        warn(caution)
    designs: dict[Any, Design] = {}
    errors: dict[Any, InputError] = {}
    for group, rows in frame.groupby(by if len(by) > 1 else by[0], observed=True):
        group = tuple(map(_plain, group)) if len(by) > 1 else _plain(group)
        try:
            designs |= {
                (group, name): design for name, design in _designs(rows, curves, options).items()
            }
        except InputError as error:
            errors[group] = error
    if not designs:
        raise next(iter(errors.values()), InputError("The table has no rows."))
    names = dict.fromkeys(name for _, name in designs)
    return designs, {(group, name): str(error) for group, error in errors.items() for name in names}


def _plain(value: Any) -> Any:
    return value.item() if hasattr(value, "item") else value


def _designs(frame: pd.DataFrame, curves: Any, options: dict[str, Any]) -> dict[str, Design]:
    """A design for each model, so that bad input is refused before anything is compiled."""
    priors = options.get("priors") or {}
    candidates = _candidates(frame, curves, {**options, "priors": None})
    designs = {name: design.with_priors(priors, ignore_others=True) for name, design in candidates}
    if not designs:
        raise InputError("curves is empty. Name at least one, or leave it out for the shortlist.")
    if unused := [
        name for name in priors if not any(name in design.priors for design in designs.values())
    ]:
        raise InputError(f"None of the curves has the parameter {unused[0]!r} named in priors.")
    if curves is None:
        return {
            name: design for name, design in designs.items() if not design.is_saturated
        } or dict([*designs.items()][:1])
    return designs


def _candidates(
    frame: pd.DataFrame, curves: Any, options: dict[str, Any]
) -> Iterator[tuple[str, Design]]:
    if isinstance(curves, list):
        yield from ((curve.name, design_for(frame, curve, **options)) for curve in curves)
        return
    plain = design_for(frame, None, **options)
    variants: list[dict[str, Any]] = []
    if plain.kind == "intervals" or plain.likelihood == SINGLE:
        variants = [{"waiting": name} for name in WAITING]
    elif plain.kind == "years" and curves is None:
        variants = [
            {"random_effects": names} for names in [(), ("female",), ("year",), ("female", "year")]
        ]
    for variant in variants:  # an option of the user's leaves only one of them
        design = design_for(frame, None, **{**variant, **options})
        yield design.name, design
    for curve in [] if variants else map(zoo.get, zoo.names()):
        if curves == "all" or curve.shortlist:
            try:
                yield curve.name, design_for(frame, curve, **options)
            except Unsuitable:
                continue
