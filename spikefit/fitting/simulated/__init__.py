"""Fits of models that have no density, through a surrogate of simulations near the optimum."""
