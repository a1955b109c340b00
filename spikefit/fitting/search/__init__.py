"""Where a fit looks, where it starts, and how it descends."""
