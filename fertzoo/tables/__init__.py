"""Files and DataFrames in, checked tables out."""

from fertzoo.tables.ages import age_bounds
from fertzoo.tables.studbook_tables import Studbook, from_studbook

__all__ = ["Studbook", "age_bounds", "from_studbook"]
