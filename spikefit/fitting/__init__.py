"""Binned maximum-likelihood fits, their uncertainty and their comparison."""
