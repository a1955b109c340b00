"""Checks on real cells that need no simulation: repeatability, and a known injected current.

python tests/benchmarks/real_cells.py halves KILOSORT_FOLDER
python tests/benchmarks/real_cells.py search KILOSORT_FOLDER [--every 4]
python tests/benchmarks/real_cells.py currents CURRENT_LEVELS_FOLDER
"""
