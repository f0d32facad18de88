"""The factories: a table, a curve and priors in, a PyMC model out."""
