"""Parquet tables."""

from pathlib import Path
from typing import Any

from spikefit.io import limits
from spikefit.io.failures import optional_module
from spikefit.io.layouts.table import table_units
from spikefit.io.reading_options import Request
from spikefit.io.unit import Unit


def read(path: Path, request: Request) -> list[Unit]:
    return table_units(read_frame(path), request)


def read_frame(path: Path) -> Any:
    parquet = optional_module("pyarrow.parquet", "spikefit[parquet]")
    with parquet.ParquetFile(path) as file:
        metadata = file.metadata
    # A run of equal values is stored as one, so the stored sizes say little.
    size, texts = 0, {}
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for n, chunk in enumerate(map(group.column, range(group.num_columns))):
            width = max(8, metadata.schema.column(n).length or 0)
            size += chunk.total_uncompressed_size + width * chunk.num_values
            if chunk.physical_type == "BYTE_ARRAY":
                texts[chunk.path_in_schema] = not any("DELTA" in e for e in chunk.encodings)
    limits.check_values(metadata.num_rows)
    limits.check_bytes(path.stat().st_size, size)
    shared = [name for name, can_share in texts.items() if can_share]  # one copy of each text
    with parquet.ParquetFile(path, read_dictionary=shared) as file:
        frame = file.read().to_pandas()
    return frame.astype(dict.fromkeys(frame.select_dtypes("category"), object))
