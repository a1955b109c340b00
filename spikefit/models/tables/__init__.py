"""Densities of models that can only be simulated, and the cache that keeps them."""
