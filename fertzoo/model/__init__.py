"""A table and options make a `ModelSpec`: a list of outcomes, each a family and a sum of terms."""
