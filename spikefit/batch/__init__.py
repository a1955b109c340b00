"""Many units at once: workers, resumable runs and result files."""
