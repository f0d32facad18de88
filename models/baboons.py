"""The whole zoo on the Gombe baboons, the second table of Colchero (2025)."""

from common import save_figure, save_table

import fertzoo as fz


def main():
    baboons = fz.datasets.load("baboons")
    zoo = fz.fit_many(baboons, "all", random_seed=1)
    print(zoo.compare().round(2))
    print(f"\n{zoo.best.name}\n{zoo.best.traits()}")
    save_table(zoo.compare(), "baboons")
    save_figure(zoo.plot(top=6), "baboons")


if __name__ == "__main__":
    main()
