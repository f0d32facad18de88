"""The five measures of Strassmann and Gillespie (2003), for Colombia in 1976."""

from common import save_figure

import fertzoo as fz


def main():
    mothers = fz.datasets.load("colombia_mothers")
    print(f"{mothers['residence'].isna().sum()} women of unknown residence are left out.")
    mothers = mothers.dropna(subset="residence")
    births = fz.datasets.load("colombia").merge(mothers[["mother_id"]])

    success = fz.reproductive_success(births, mothers, survival_age=10)
    print(f"{success.agg(['count', 'mean', 'std']).T}\n\nCorrelations\n{success.corr()}\n")
    regressions = fz.classical.success_regressions(births, mothers, "residence", survival_age=10)
    print(f"{regressions}\nAge is truncated at {regressions.attrs['age_truncated_at']:.1f}.")
    save_figure(fz.plots.success(births, mothers, survival_age=10), "reproductive_success")
    save_figure(fz.plots.child_survival(births), "child_survival")


if __name__ == "__main__":
    main()
