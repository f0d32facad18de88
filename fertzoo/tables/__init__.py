"""Files and DataFrames in, checked tables out."""

from fertzoo.tables.ages import age_bounds
from fertzoo.tables.direct import direct
from fertzoo.tables.studbook_tables import Studbook, from_studbook
from fertzoo.tables.writing import write_csv

__all__ = ["Studbook", "age_bounds", "direct", "from_studbook", "write_csv"]
