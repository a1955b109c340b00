"""Errors, intervals and resampling, for any likelihood."""
