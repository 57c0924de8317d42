"""Parquet."""

from typing import Any

from prefect_active.errors import InputError
from prefect_active.pools.readers.table import Table, typed_column


def read_parquet(file: Any, source: str) -> Table:
    import pyarrow as arrow
    from pyarrow import compute, parquet

    try:
        table = parquet.ParquetFile(file).read()
    except (arrow.ArrowException, OSError) as error:
        raise InputError(f"{source} is not a readable Parquet file: {error}") from None
    rows, columns = range(1, table.num_rows + 1), []
    for column in table.columns:
        inner = getattr(column.type, "value_type", None)
        if arrow.types.is_floating(column.type) or (
            arrow.types.is_integer(column.type) and not column.null_count
        ):
            columns.append(column.to_numpy())
        elif (
            inner is not None
            and arrow.types.is_floating(inner)
            and not column.null_count
            and len(compute.unique(compute.list_value_length(column))) == 1
        ):
            columns.append(compute.list_flatten(column).to_numpy().reshape(len(rows), -1))
        else:
            columns.append(typed_column(column.to_pylist(), rows, source))
    # pandas stores an unnamed index under this name.
    names = ["" if name == "__index_level_0__" else name for name in table.column_names]
    return Table(source, names, columns, rows)
