"""First-passage solvers, simulators and tables: arrays in, arrays out."""
