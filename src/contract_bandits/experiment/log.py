"""Writing and reading rounds.parquet. `rows` has its columns, and docs/running.md describes it."""

import base64
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from contract_bandits.exceptions import UserError
from contract_bandits.support.files import atomic_path

FORMAT_VERSION = 1
LOG_NAME = "rounds.parquet"
METADATA_KEY = b"contract_bandits"
WHY_LOGS_DIFFER = (
    "A learner or a market must draw from its `rng` alone, not from a global generator such as np.random, random or "
    "torch; another machine or library version can also change a run."
)

# One command reads a log several times, and need check it only once while it stays the same.
_found_whole: set[tuple[object, ...]] = set()


def joint_schema(schemas: Sequence[pa.Schema]) -> pa.Schema:
    """The columns of all the pieces of a log, each with a type that holds its values in all of them."""
    try:
        return pa.unify_schemas(schemas, promote_options="permissive")
    except pa.ArrowException as error:
        raise UserError(f"a diagnostic must keep one type in all rounds ({error})", kind="bad_diagnostic") from None


def _as_json(value: Any) -> Any:
    """For the values that `json` does not know, such as arrays and tensors."""
    if not hasattr(value, "tolist"):
        raise UserError(
            f"the log's metadata cannot hold the {type(value).__name__} {value!r:.80}; "
            "describe() and check_of_fit() may give only numbers, text, arrays, lists and dicts",
            kind="bad_metadata",
        )
    return value.tolist()


def write(path: Path, schemas: Sequence[pa.Schema], tables: Iterable[pa.Table], metadata: dict[str, Any]) -> None:
    """Join `tables`, holding one at a time. The file gets its name only when it is whole."""
    document = json.dumps({"format_version": FORMAT_VERSION} | metadata, default=_as_json)
    schema = joint_schema(schemas).with_metadata({METADATA_KEY: document})
    with (
        atomic_path(path) as scratch,
        pq.ParquetWriter(scratch, schema, compression="zstd", write_page_checksum=True) as writer,
    ):
        for table in tables:
            columns = [
                table[field.name] if field.name in table.schema.names else pa.nulls(len(table)) for field in schema
            ]
            writer.write_table(pa.Table.from_arrays(columns, schema=schema))


def read(path: Path, columns: list[str] | None = None) -> tuple[pa.Table, dict[str, Any]]:
    """The named columns (all by default) and the metadata of a log, or of a piece of one.

    Damage anywhere in the file is an error, whichever columns are asked for.
    """
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            document = (file.schema_arrow.metadata or {})[METADATA_KEY]
            metadata = json.loads(document)
            if metadata["format_version"] <= FORMAT_VERSION:
                stat = path.stat()
                state = (path, stat.st_ino, stat.st_mtime_ns, stat.st_ctime_ns)
                if state not in _found_whole:
                    _check_whole(file, document)
                    _found_whole.add(state)
                return file.read(columns, use_threads=False), metadata
    except (OSError, KeyError, ValueError, TypeError, pa.ArrowException) as error:
        cause = "it has no contract-bandits metadata" if isinstance(error, KeyError) else str(error).partition("\n")[0]
        message = f"{path} is damaged ({cause}); delete it and run its command again"
        raise UserError(message, kind="damaged_file") from None
    message = f"{path} has format version {metadata['format_version']}; upgrade contract-bandits"
    raise UserError(message, kind="newer_format")


def _check_whole(file: pq.ParquetFile, document: bytes) -> None:
    """Raise if the file is damaged. Its pages have checksums; its footer has none, but holds everything twice."""
    footer = file.metadata
    if footer.metadata[METADATA_KEY] != document:
        raise ValueError("its two copies of the metadata differ")
    if b"ARROW:schema" in footer.metadata:
        written = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(footer.metadata[b"ARROW:schema"])))
        found = file.schema_arrow
        # A learner's own column may have a type that parquet gives back as a near relative.
        plain = [
            field for field in written if field.type in (pa.string(), pa.list_(pa.int64()), pa.list_(pa.float64()))
        ]
        if written.names != found.names or any(found.field(field.name).type != field.type for field in plain):
            raise ValueError("its two lists of columns differ")
    rows = 0
    for batch in file.iter_batches(use_threads=False):
        batch.validate(full=True)
        rows += len(batch)
    if rows != footer.num_rows:
        raise ValueError("it lacks some of its rows")
