"""Criteria, exact refits, stacking, and many fits at once."""
