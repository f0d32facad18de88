"""Write the simulated tables again."""

from fertzoo.datasets.simulated import FOLDER, RECIPES

for name, (*_, make) in RECIPES.items():
    make().to_csv(FOLDER / f"{name}.csv", index=False, float_format="%.7g", lineterminator="\n")
