"""Parquet tables."""

from pathlib import Path
from typing import Any

from spikefit.io import limits
from spikefit.io.failures import optional_module
from spikefit.io.layouts.table import table_units
from spikefit.io.request import Request
from spikefit.io.unit import Unit


def read(path: Path, request: Request) -> list[Unit]:
    return table_units(read_frame(path), request)


def read_frame(path: Path) -> Any:
    parquet = optional_module("pyarrow.parquet", "spikefit[parquet]")
    with parquet.ParquetFile(path) as file:
        groups = [file.metadata.row_group(n) for n in range(file.metadata.num_row_groups)]
        limits.check_values(file.metadata.num_rows)
        limits.check_bytes(path.stat().st_size, sum(group.total_byte_size for group in groups))
        return file.read().to_pandas()
