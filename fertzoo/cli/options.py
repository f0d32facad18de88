"""The options that several commands share. Each docstring is the option's help."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

import fertzoo as fz
from fertzoo._files import writable
from fertzoo.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_FIGURES = (".png", ".pdf", ".svg", ".jpg", ".tif", ".eps")


def say(message: str) -> None:
    """Tell the user something, apart from the results."""
    print(message, file=sys.stderr)


def names_in(words: list[str] | None) -> list[str] | None:
    """Names that were separated by commas, spaces or both."""
    return (
        None
        if words is None
        else [name.strip() for name in ",".join(words).split(",") if name.strip()]
    )


@Parameter(name="*", group="Reading")
@dataclass(frozen=True, kw_only=True)
class Reading:
    """How to read the source."""

    column: list[str] | None = None
    "Your name for a standard column, as in n_parents=hinds. May be repeated."
    sheet: str | None = None
    "The sheet of a spreadsheet, or the object in an R file."
    exposure_file: Path | None = None
    "A second file with the exposure, as the Human Fertility Database gives it."
    decimal: Literal[".", ","] | None = None
    "The decimal mark, if the numbers do not show it."
    date_order: Literal["dmy", "mdy"] | None = None
    "The order of day and month, if the dates do not show it."
    encoding: str | None = None
    "Of a text file that is neither Unicode nor Western European."
    use: Literal["aggregate", "seasons", "events", "years"] | None = None
    "For a studbook: the table to make from it."
    start: str | None = None
    "For a studbook: the date or year from which births are complete."
    end: str | None = None
    "For a studbook: the date or year at which the study ends."

    def read(self, source: str) -> pd.DataFrame:
        """The table in a file or a data set."""
        if bad := [pair for pair in self.column or [] if "=" not in pair]:
            raise InputError(
                f"--column takes STANDARD=YOURS, as in n_parents=hinds, not {bad[0]!r}."
            )
        table = fz.read_table(
            source if Path(source).is_file() else _dataset(source),
            columns=dict(pair.split("=", 1) for pair in self.column or []),
            exposure=self.exposure_file,
            **{
                name: getattr(self, name) for name in ["sheet", "decimal", "date_order", "encoding"]
            },
        )
        if not (self.use or self.start or self.end):
            return table
        studbook = fz.tables.from_studbook(table, start=self.start, end=self.end)
        if len(studbook.problems):
            say(studbook.problems.drop(columns="row").to_string(index=False))
        made = getattr(studbook, self.use or "seasons")
        made.attrs.update(
            kind=self.use or "seasons", notes=table.attrs["notes"] + made.attrs["notes"]
        )
        return made


def _dataset(name: str) -> pd.DataFrame:
    if name not in fz.datasets.names():
        raise InputError(
            f"There is no file or data set {name!r}. `fertzoo datasets` lists the data sets."
        )
    table = fz.datasets.load(name)
    say(f"{table.attrs['description']}. {table.attrs['source']}.")
    return table


@Parameter(name="*", group="Model")
@dataclass(frozen=True, kw_only=True)
class Modelling:
    """Options of the model, each passed on under its own name if it is given."""

    likelihood: str | None = None
    "Such as poisson, binomial or gamma_frailty; by default one that suits the table."
    flexible: bool | None = None
    "Let a named curve bend to the data, as the default curve does."
    births: Literal["flow", "pulse"] | None = None
    "Whether births are spread over each interval of age, the default, or all come at the stated age."
    barren: bool | None = None
    "For seasons: a share of the parents can never breed."
    min_age: float | None = None
    "By default the start of the first interval with a birth."
    max_age: float | None = None
    "By default the end of the last interval with exposure."
    covariates: str | None = None
    'A formula for the level, such as "rank + rainfall".'
    group: str | None = None
    "A column of populations to pool partially."
    integration: Literal["quadrature", "midpoint"] | None = None
    "How a curve is averaged over an interval; by default quadrature."
    exposure: Literal["time", "heads"] | None = None
    "Whether n_parents is parent-time, the default, or a head count."
    age_sd: float | None = None
    "For uncertain ages: the SD of their error."
    waiting: Literal["exponential", "weibull", "gamma", "lognormal"] | None = None
    "For birth intervals: the wait after gestation."
    gestation: float | None = None
    "For birth intervals: the shortest possible."
    random_effects: Annotated[list[str] | None, Parameter(consume_multiple=True)] = None
    "Columns with a random effect each, or none. Calving histories default to female and year."
    min_interval: int | None = None
    "For calving histories: the fewest years between births; by default 2."
    horizon: int | None = None
    "For calving histories: the longest interval that is counted."
    draws: int | None = None
    "Draws from each chain; by default as many as convergence needs."
    random_seed: Annotated[int | None, Parameter(name="--seed")] = None
    "The same seed gives the same answer."

    def given(self) -> dict[str, Any]:
        """The options that the user set."""
        options = {name: value for name, value in vars(self).items() if value is not None}
        if effects := names_in(self.random_effects):
            options["random_effects"] = [name for name in effects if name != "none"]
        return options


@Parameter(name="*", group="Output")
@dataclass(frozen=True, kw_only=True)
class Output:
    """Files to write."""

    plot: Path | None = None
    "Save a figure: .png, .pdf or .svg."
    csv: Path | None = None
    "Save the table of results."
    report: Path | None = None
    "Write a report, as one HTML page."
    save: Path | None = None
    "Save the fit, as a NetCDF file for fertzoo.load."

    def check(self, source: str) -> None:
        """Refuse a file that cannot be written, before any time is spent."""
        for path in filter(None, vars(self).values()):
            if writable(path).resolve() == Path(source).resolve():
                raise InputError(
                    f"Writing {path} would destroy the table that is being read. "
                    "Choose another name."
                )
        if self.plot and self.plot.suffix.lower() not in _FIGURES:
            raise InputError(
                f"Cannot tell what kind of figure {self.plot} is. End it in .png, .pdf or .svg."
            )

    def write(self, result: fz.Fit | fz.Fits, table: pd.DataFrame, source: str) -> None:
        """Write the files that were asked for."""
        import matplotlib

        matplotlib.use("agg")
        if self.csv:
            fz.tables.write_csv(table, self.csv)
        if self.save:
            result.save(self.save)
        if self.plot:
            result.plot().savefig(self.plot, dpi=150)
        if self.report:
            result.report(self.report, title=f"Fertility: {Path(source).name}")
