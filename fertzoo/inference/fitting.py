"""From a table or a model to a Fit."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from fertzoo._graphs import Array, evaluate
from fertzoo.curves.curve import Curve
from fertzoo.errors import ConvergenceWarning, InputError, warn
from fertzoo.inference.density import Density
from fertzoo.inference.engine import Request, draw
from fertzoo.inference.jobs import single_threaded_algebra
from fertzoo.inference.native.machine import COMPILER_LOCK
from fertzoo.inference.progress import Progress, progress_bar
from fertzoo.likelihoods.design import Design, design_of
from fertzoo.likelihoods.factories import design_for
from fertzoo.results.export import SAMPLE_DIMS, dataset
from fertzoo.results.fit import Fit

Seed = int | np.random.Generator | None


def sample(
    model: pm.Model,
    *,
    draws: int | None = None,
    tune: int | None = None,
    chains: int | None = None,
    random_seed: Seed = None,
    target_accept: float | None = None,
    retry: bool = True,
    cores: int | None = None,
    progressbar: bool | None = None,
) -> Fit:
    """Sample a model from one of the factories, with any edits of yours, and check the result.

    A run that does not converge is repeated, twice at most, with more draws and smaller steps.
    Settings that you give are never changed.

    Args:
        model: The model.
        draws: Draws kept from each chain; by default 1000, or 1500 with thousands of parents.
        tune: Draws that each chain spends on adapting; by default 400.
        chains: By default 4.
        random_seed: The same seed gives the same draws.
        target_accept: Closer to 1 takes smaller steps; by default 0.9.
        retry: Whether to try again.
        cores: Chains run at once; by default one for each core.
        progressbar: By default shown in a terminal or a notebook.
    """
    request = Request(draws, tune, chains, target_accept, retry, cores)
    return _fit_and_warn(design_of(model), model, request, random_seed, progressbar)


def fit(
    data: pd.DataFrame,
    curve: str | Curve | None = None,
    *,
    random_seed: Seed = None,
    progressbar: bool | None = None,
    **options: Any,
) -> Fit:
    """Recognise a table, build its model, sample it and check the result.

    Args:
        data: The table.
        curve: A curve of the zoo, or its name; by default `"gamma"` where one is needed.
        random_seed: The same seed gives the same draws.
        progressbar: By default shown in a terminal or a notebook.
        **options: Those of `sample`, and of the factory for that kind of table.
    """
    request, options = split_options(options)
    return _fit_and_warn(
        design_for(data, curve, **options), None, request, random_seed, progressbar
    )


def split_options(options: dict[str, Any]) -> tuple[Request, dict[str, Any]]:
    """The options for the sampler, and the rest, which are for the factory."""
    ours = {name: options[name] for name in vars(Request()) if name in options}
    return Request(**ours), {name: value for name, value in options.items() if name not in ours}


def resolve_seed(seed: Seed) -> int:
    """A whole number that reproduces the run, also where none was given."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**31))
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"random_seed must be a whole number, zero or more, not {seed!r}.")
    return int(seed)


def _fit_and_warn(
    design: Design, model: pm.Model | None, request: Request, seed: Seed, shown: bool | None
) -> Fit:
    with progress_bar(design.name, shown) as progress, single_threaded_algebra():
        result = fit_design(design, request, resolve_seed(seed), progress, model)
    warn_about(result, result.name)
    return result


def warn_about(result: Fit, name: str) -> None:
    """Say what is wrong with a fit, if anything."""
    for caution in result._cautions():
        warn(caution)
    if not result.converged:
        warn(result.diagnostics.warning(name), ConvergenceWarning)


def density_of(design: Design, model: pm.Model | None) -> Density:
    """The density of the user's model, or else of the design's fastest one."""
    with COMPILER_LOCK:
        return Density.of(design.model(collapsed=True) if model is None else model, design.effects)


def starts_of(design: Design, density: Density) -> list[Array]:
    """The points around which the search for modes begins."""
    with COMPILER_LOCK:
        return density.starts(design.start())


def fit_design(
    design: Design, request: Request, seed: int, progress: Progress, model: pm.Model | None = None
) -> Fit:
    """Sample without a word of warning, so that it can be done anywhere."""
    progress.stage("compiling")
    density = density_of(design, model)
    run = draw(density, starts_of(design, density), request, np.random.default_rng(seed), progress)
    declared = [*design.parameters, *(name for name in design.helpers if name in design.priors)]
    fixed = [name for name in declared if name not in run.posterior]
    values = evaluate([density.model[name] for name in fixed])
    result = Fit(
        design,
        dataset(run.posterior, density.model, SAMPLE_DIMS),
        dataset(run.statistics, None, SAMPLE_DIMS),
        run.diagnostics,
        settings={**asdict(run.settings), "random_seed": seed},
        fixed={name: value.tolist() for name, value in zip(fixed, values, strict=True)},
        _given_model=model,
    )
    design.check_explains(result._draws)
    return result
