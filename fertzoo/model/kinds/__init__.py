"""The kinds of table. Each checks its table, and lays out the outcomes that describe it."""
