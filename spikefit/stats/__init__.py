"""Statistics of spike trains that need no model."""
