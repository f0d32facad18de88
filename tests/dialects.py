"""Write one table in the many ways that people do."""

from dataclasses import dataclass

import pandas as pd

CLEAN = pd.DataFrame(
    {
        "age": [15, 20, 25, 30],
        "n_parents": [12345.5, 2100, 980.25, 1234567],
        "n_offspring": [310, 1450, 0, 12],
        "width": 5,
        "site": "Peña",
    }
)


@dataclass
class Dialect:
    separator: str = ","
    decimal: str = "."
    thousands: str = ""
    encoding: str = "utf-8"
    newline: str = "\n"
    dash: str = ""
    headers: tuple = ("age", "n_parents", "n_offspring")
    above: tuple = ()
    units: bool = False
    blank_rows: bool = False
    total: bool = False
    below: tuple = ()
    row_names: bool = False
    reverse: bool = False
    quote_all: bool = False

    def number(self, x):
        text = f"{x:,.10g}"
        return text.replace(",", "\0").replace(".", self.decimal).replace("\0", self.thousands)

    def line(self, cells):
        quote = (
            self.quote_all or self.separator in cell or (cell == "" and self.separator == " ")
            for cell in cells
        )
        return self.separator.join(
            f'"{cell}"' if needed else cell for cell, needed in zip(cells, quote, strict=True)
        )

    def write(self, table, path):
        rows = [[*self.headers, "site"]] + [["years", "woman-years", "count", ""]] * self.units
        for age, exposure, births, width, site in table.itertuples(index=False):
            label = f"{age}{self.dash}{age + width - 1}" if self.dash else str(age)
            rows.append([label, self.number(exposure), self.number(births), site])
        if self.total:
            rows.append(
                [
                    "Total",
                    *(self.number(table[name].sum()) for name in ["n_parents", "n_offspring"]),
                    "",
                ]
            )
        rows = [
            [str(i or "")] * self.row_names + row[:: -1 if self.reverse else 1]
            for i, row in enumerate(rows)
        ]
        lines = [self.line(row) + (self.newline if self.blank_rows else "") for row in rows]
        path.write_bytes(
            self.newline.join([*self.above, *lines, *self.below, ""]).encode(self.encoding)
        )
        return path
