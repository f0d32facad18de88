"""Fits in files: a codec for each version of the format, and stores."""
