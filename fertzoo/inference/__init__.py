"""Compile, sample and diagnose. The only package that knows nutpie."""
