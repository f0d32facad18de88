"""A sampled model."""

from __future__ import annotations

from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any

from fertzoo.results.by_age import ByAge
from fertzoo.results.by_parent import ByParent
from fertzoo.results.intervals import NOT_CONVERGED

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit(ByAge, ByParent):
    """A model's posterior, and what follows from it. Made by `fit` and `sample`.

    Attributes:
        diagnostics: R-hat, effective sample sizes and divergences.
        settings: The seed, and the sampler's settings in the run that was kept.
        fixed: The values of the parameters that were not estimated.
    """

    def plot(self, kind: str | None = None, **options: Any) -> Figure:
        """Draw the `"curve"`, `"predictive"`, `"trace"`, `"prior"`, `"intervals"` or `"groups"`.

        The default suits the fit. The options are those of that function in `fertzoo.plots`.
        """
        from fertzoo.plots.kinds import plot_fit

        return plot_fit(self, kind, **options)

    def save(self, path: str | PathLike[str]) -> None:
        """Write one NetCDF file, which `fertzoo.load` and ArviZ read.

        The fit is scored first, exact refits included, so that the file needs no sampling later.
        """
        from fertzoo.comparison.saving import save

        save(self, path)

    def report(self, path: str | PathLike[str], *, title: str = "Age-specific fertility") -> None:
        """Write one self-contained HTML page; see `Fits.report`."""
        from fertzoo.comparison.fits import Fits

        Fits({self.name: self}).report(path, title=title)

    def _repr_html_(self) -> str:
        from fertzoo.plots.report import view

        return view("fit", self)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(vars(replace(self)).values())  # without what is cached

    def __repr__(self) -> str:
        status = "converged" if self.converged else NOT_CONVERGED
        design = self._design
        return f"<Fit {self.name}, {design.likelihood}, {len(design.table)} rows, {status}>"
