"""The command line. It imports PyMC only once there is something to fit."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import App, Parameter

import fertzoo as fz
from fertzoo.errors import FertzooWarning, FitError, InputError

if TYPE_CHECKING:
    import pandas as pd

app = App(
    name="fertzoo",
    help="Bayesian models of age-specific fertility. SOURCE is a file or the name of a data set.",
    version=fz.__version__,
    default_parameter=Parameter(negative=()),
    result_action="return_value",
)


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Modelling:
    """Options of the model, each passed on under its own name if it is given."""

    likelihood: str | None = None
    "Such as negative_binomial, poisson or binomial; by default the usual one for the table."
    min_age: float | None = None
    "By default the start of the first interval with a birth."
    max_age: float | None = None
    "By default the end of the last interval with exposure."
    integration: str | None = None
    "quadrature (the default) or midpoint."
    exposure: str | None = None
    "Whether n_parents is parent-time (time, the default) or a head count (heads)."
    draws: int | None = None
    "Draws from each chain; by default as many as convergence needs."
    random_seed: Annotated[int | None, Parameter(name="--seed")] = None
    "The same seed gives the same answer."

    def given(self) -> dict[str, Any]:
        """The options that the user set."""
        return {name: value for name, value in vars(self).items() if value is not None}


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Output:
    """Files to write."""

    plot: Path | None = None
    "Save a figure: .png, .pdf or .svg."
    csv: Path | None = None
    "Save the table of results."

    def check(self) -> None:
        """Refuse a file that cannot be written, before any time is spent."""
        for path in filter(None, vars(self).values()):
            if not path.parent.is_dir() or path.is_dir():
                raise InputError(f"Cannot write {path}: it must be a file in a folder that exists.")
        if self.plot and self.plot.suffix.lower() not in (
            ".png",
            ".pdf",
            ".svg",
            ".jpg",
            ".tif",
            ".eps",
        ):
            raise InputError(
                f"Cannot tell what kind of figure {self.plot} is. End it in .png, .pdf or .svg."
            )

    def write(self, result: fz.Fit | fz.Fits, table: pd.DataFrame) -> None:
        """Write the files that were asked for."""
        if self.csv:
            table.to_csv(self.csv)
        if self.plot:
            import matplotlib

            matplotlib.use("agg")
            result.plot().savefig(self.plot, dpi=150)


def _read(source: str) -> pd.DataFrame:
    if not Path(source).is_file() and source in fz.datasets.names():
        table = fz.datasets.load(source)
        _say(f"{table.attrs['description']}. {table.attrs['source']}.")
        return table
    if not Path(source).is_file():
        raise InputError(
            f"There is no file or data set {source!r}. The data sets are: {', '.join(fz.datasets.names())}."
        )
    return fz.read_table(source)


def _say(message: str) -> None:
    print(message, file=sys.stderr)


def _show(table: pd.DataFrame) -> None:
    def number(x: float) -> str:
        return f"{x:.0f}" if abs(x) >= 1000 else f"{x:.4g}"

    print(table.to_string(float_format=number), end="\n\n")


@app.command
def curves() -> None:
    """List the curves of the zoo."""
    for name, row in fz.curves.catalogue().iterrows():
        print(f"{name}({row['parameters']})\n    {row['description']}")


@app.command
def datasets() -> None:
    """List the example data sets."""
    for name, row in fz.datasets.catalogue().iterrows():
        print(f"{name}\n    {row['description']}. {row['source']}.")


@app.command
def fit(
    source: str,
    /,
    *,
    curve: str | None = None,
    model: Modelling = Modelling(),
    output: Output = Output(),
) -> None:
    """Fit one curve, and print its parameters and traits.

    Args:
        source: A file, or the name of a data set.
        curve: A name from `fertzoo curves`; by default gamma.
    """
    import pandas as pd

    output.check()
    result = fz.fit(_read(source), curve, **model.given())
    for note in result.notes:
        _say(note)
    print(f"{repr(result).strip('<>')}, seed {result.settings['random_seed']}\n")
    tables = {"parameter": result.summary(), "trait": result.traits()}
    for table in tables.values():
        _show(table)
    output.write(
        result, pd.concat(tables, names=["kind", "name"]).assign(converged=result.converged)
    )


@app.command
def compare(
    source: str,
    /,
    *,
    curves: Annotated[list[str] | None, Parameter(consume_multiple=True)] = None,
    model: Modelling = Modelling(),
    output: Output = Output(),
) -> None:
    """Fit several curves and rank them, best first.

    Args:
        source: A file, or the name of a data set.
        curves: Names, separated by commas or spaces, or `all`; by default a shortlist.
    """
    output.check()
    names = curves and [name.strip() for name in ",".join(curves).split(",") if name.strip()]
    fits = fz.fit_many(_read(source), "all" if names == ["all"] else names, **model.given())
    if not fits:
        raise FitError("No curve could be fitted.")
    for note in dict.fromkeys(note for result in fits.values() for note in result.notes):
        _say(note)
    ranking = fits.compare()
    shown = ranking.drop(columns=["p_loo", "dic_bafta", "refits", "doubtful"])
    print(shown.to_string(float_format="{:.1f}".format, formatters={"weight": "{:.2f}".format}))
    output.write(fits, ranking)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Bad input ends in a message and status 1, without a traceback."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", FertzooWarning)
        warnings.showwarning = lambda message, *_, **__: _say(f"Warning: {message}")
        try:
            app(arguments)
        except (InputError, FitError, OSError) as error:
            _say(f"Error: {error}")
            return 1
        except KeyboardInterrupt:
            return 130
    return 0
