"""Files that store the type of each column: Parquet, Stata, SPSS and SAS."""

import importlib
import math
from collections import Counter
from typing import TypeAlias

import pandas as pd

from survfit.errors import InputError, import_extra, show, warn
from survfit.readers.isolation import decode_apart
from survfit.readers.source import Source

# The label of each code of one column.
_ValueLabels: TypeAlias = dict[float | str, str]

FORMATS = {
    "parquet": "a Parquet file",
    "dta": "a Stata file",
    "sav": "an SPSS file",
    "por": "an SPSS portable file",
    "sas7bdat": "a SAS file",
    "xport": "a SAS transport file",
}


def read_typed(
    source: Source, encoding: str | None = None, labels: bool = True, max_cells: float = math.inf
) -> pd.DataFrame:
    """The file's table, with dates as dates and, if `labels`, value labels as categories."""
    format_name = FORMATS[source.kind]
    if source.kind in ("parquet", "por"):
        source.refuse_options(encoding=encoding)
    if source.kind == "parquet":
        parquet = import_extra("pyarrow.parquet", "files", f"Reading {format_name}")
        with source.decoding(format_name), source.path.open("rb") as stream:
            file = parquet.ParquetFile(stream)
            _check_size(source, file.metadata.num_rows, file.metadata.num_columns, max_cells)
            frame = file.read().to_pandas(date_as_object=False)
            return frame.reset_index(drop=not any(frame.index.names))
    import_extra("pyreadstat", "files", f"Reading {format_name}")
    frame, value_labels = decode_apart(_read_stat, source, encoding)
    _check_size(source, len(frame), frame.shape[1], max_cells)
    with source.decoding(format_name):
        for name, column in frame.items():
            frame[name] = _with_labels(
                _tidied(column), value_labels.get(name, {}) if labels else {}
            )
    return frame


def _read_stat(
    source: Source, encoding: str | None
) -> tuple[pd.DataFrame, dict[str, _ValueLabels]]:
    read = getattr(importlib.import_module("pyreadstat"), f"read_{source.kind}")
    options = {} if encoding is None else {"encoding": encoding}
    hint = "if its text is in another code page, pass encoding="
    with source.decoding(f"{FORMATS[source.kind]} ({hint})"):
        frame, metadata = read(str(source.path), **options)
    return frame, metadata.variable_value_labels


def _check_size(source: Source, rows: int, columns: int, max_cells: float) -> None:
    if rows * columns > max_cells:
        raise InputError(
            f"{source.name} has {rows:,} rows of {columns:,} cells, which is past the limit of "
            f"{max_cells:,} cells."
        )


def _tidied(column: pd.Series) -> pd.Series:
    held = pd.api.types.infer_dtype(column, skipna=True)
    if held in ("date", "datetime", "datetime64"):
        return column.astype("datetime64[us]")
    if held == "string":
        return column.mask(column == "")
    return pd.to_numeric(column) if held in ("integer", "mixed-integer-float") else column


def _with_labels(column: pd.Series, labels: _ValueLabels) -> pd.Series | pd.Categorical:
    """Categories in the order of their codes. A code that has no label stands for itself."""
    if not labels:
        return column
    seen = set(column.dropna().unique())
    unlabelled = seen - set(labels)
    if not (labelled := sorted(seen - unlabelled)):
        return column
    # A measurement with a label on a special value, such as 999, is still a measurement.
    if len(unlabelled) > max(10, len(labels)):
        meanings = ", ".join(f"{show(code)} means {show(labels[code])}" for code in labelled[:5])
        warn(f"{column.name!r} keeps its values, as most have no label. But {meanings}.")
        return column
    codes = sorted(seen)
    names = [labels.get(code) or (code if isinstance(code, str) else show(code)) for code in codes]
    uses = Counter(names)
    distinct = [
        name if uses[name] == 1 else f"{name} ({show(code)})"
        for name, code in zip(names, codes, strict=True)
    ]
    return pd.Categorical(column, categories=codes).rename_categories(distinct)
