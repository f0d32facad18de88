"""HTML: the report, and the views in a notebook. The templates escape all text."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable
from functools import cache, partial
from os import PathLike
from typing import Any

import jinja2
import matplotlib.pyplot as plt
import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure

from fertzoo._files import writable, written_whole
from fertzoo.comparison.fits import Fits
from fertzoo.comparison.ranking import reading_of
from fertzoo.plots import wording
from fertzoo.plots.panels import gallery, has_curve, ranking, small_curves
from fertzoo.tables.writing import rounded

_MOST_ROWS, _MOST_PANELS = 100, 6
_RANKED = [
    "converged", "elpd_loo", "se", "elpd_diff", "dse", "weight",
    "elpd_waic", "dic", "predictive_loss",
]  # fmt: skip


def _table(table: pd.DataFrame | pd.Series, index: bool = True) -> Markup:
    with pd.option_context("display.max_colwidth", None):
        return Markup(
            pd.DataFrame(table).to_html(
                index=index, border=0, na_rep="", float_format=rounded, escape=True
            )
        )


def _picture(draw: Callable[[], Figure], description: str) -> Markup:
    figure, image = draw(), io.BytesIO()
    figure.savefig(image, format="png", dpi=150)
    plt.close(figure)
    template = Markup('<img alt="{}" width="{}" src="data:image/png;base64,{}">')
    return template.format(
        description, round(96 * figure.get_figwidth()), base64.b64encode(image.getvalue()).decode()
    )


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fertzoo.plots"), autoescape=True, trim_blocks=True
    )
    environment.filters.update(table=_table, picture=_picture)
    environment.globals.update(
        wording=wording,
        reading_of=reading_of,
        partial=partial,
        has_curve=has_curve,
        gallery=gallery,
    )
    return environment


def view(kind: str, subject: Any) -> str:
    """The HTML of a `"fit"`, some `"fits"` or a `"curve"`, for a notebook."""
    return str(getattr(_templates().get_template("views.html").module, kind)(subject))


def _section(label: Any, fits: Fits) -> dict[str, Any]:
    table = fits.compare()
    lead = fits[table["converged"].idxmax()]
    cautions = [caution for fit in fits.values() for caution in fit._cautions()]
    cautions += [
        fit.diagnostics.warning(str(key)) for key, fit in fits.items() if not fit.converged
    ]
    scoring = table[["refits", "doubtful", "converged"]].to_dict("index")
    checks = pd.DataFrame(vars(fit.diagnostics) | scoring[key] for key, fit in fits.items())
    return {
        "label": label,
        "fit": lead,
        "ranking": table[_RANKED],
        "panels": partial(ranking, fits, top=_MOST_PANELS),
        "warnings": list(dict.fromkeys(cautions)),
        "checks": checks.set_axis(list(map(str, fits))),
        "tfr": lead._tfr_by_column(),
        "categories": [
            partial(
                small_curves, {f"{column} {x}": (lead, options) for x, options in settings.items()}
            )
            for column, settings in lead._settings_by_column().items()
            if column != lead._schedule.variation.group
        ],
        "parameters": lead.summary().assign(meaning=lambda x: wording.meanings(lead, x.index)),
    }


def write_report(fits: Fits, path: str | PathLike[str], title: str) -> None:
    """Write one page that needs no other file and no network."""
    path = writable(path)
    sections = (
        [_section(group, fits.group(group)) for group in fits.groups]
        if fits.by
        else [_section(None, fits)]
    )
    page = (
        _templates()
        .get_template("report.html")
        .render(title=title, sections=sections, failures=fits.failures, most_rows=_MOST_ROWS)
    )
    with written_whole(path) as draft:
        draft.write_text(page, encoding="utf-8")
