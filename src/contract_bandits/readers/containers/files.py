"""The files in a folder, a list or an archive, as bytes."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePath
from typing import NamedTuple

from contract_bandits.exceptions import UserError
from contract_bandits.readers import limits
from contract_bandits.support.folders import is_clutter, visible_files

# The bytes with which each begins.
ZIP = b"PK\x03\x04"
ZIP_ENTRY = b"PK\x01\x02"
GZIP = b"\x1f\x8b"

ZIP_ENCRYPTED_FLAG = 1
WORKBOOK_PARTS = re.compile(r"xl/workbook\.(xml|bin)|content\.xml")
DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, ValueError, RuntimeError, OverflowError)


class Source(NamedTuple):
    """One file, unpacked."""

    name: str  # As a user would look for it.
    data: bytes
    incidental: bool  # It came in a folder or an archive, so it may be a licence or the like.
    encoding: str | None = None  # The user's word for it, if it is text.

    @property
    def short_name(self) -> str:
        return PurePath(self.name).name


def sources(paths: Path | Sequence[Path], encoding: str | None = None) -> list[Source]:
    """Read all files at or under the paths, and unpack the archives among them."""
    given = [path.expanduser() for path in ([paths] if isinstance(paths, Path) else paths)]
    unpacker = _Unpacker()
    found = [source._replace(encoding=encoding) for path in given for source in unpacker.read(path)]
    if not found:
        raise UserError(f"{', '.join(map(str, given)) or 'the list'} holds no files", kind="missing_file")
    return found


class _Unpacker:
    """Reads folders and archives. It counts all that it reads, so that many small archives cannot evade the limits."""

    def __init__(self) -> None:
        self.files = 0
        self.bytes = 0

    def read(self, path: Path, incidental: bool = False) -> Iterator[Source]:
        if path.is_dir():
            for file in visible_files(path, limits.MAX_FILES):
                yield from self.read(file, incidental=True)
        elif not path.is_file():
            raise UserError(f"{path} is not a file" if path.exists() else f"{path} does not exist", kind="missing_file")
        else:
            self._count(str(path), path.stat().st_size)
            yield from self._unpacked(Source(str(path), path.read_bytes(), incidental), depth=0)

    def _count(self, name: str, size: int, most: int | None = None) -> None:
        self.files += 1
        self.bytes += size
        limits.require_within(name, size, most or limits.MAX_BYTES, "bytes in a file, once unpacked")
        limits.require_within(name, self.bytes, limits.MAX_TOTAL_BYTES, "bytes in all, once unpacked")
        limits.require_within(name, self.files, limits.MAX_FILES, "files")

    def _unpacked(self, source: Source, depth: int) -> Iterator[Source]:
        if not source.data.startswith((ZIP, GZIP)):
            yield source
            return
        try:
            members = self._unzipped(source) if source.data.startswith(ZIP) else [self._gunzipped(source)]
        except UserError:
            raise
        except DAMAGE as error:
            raise UserError(
                f"{source.name} is a damaged archive or spreadsheet ({error}); download it again", kind="damaged_file"
            ) from None
        if members is None:
            yield source
            return
        limits.require_within(source.name, depth + 1, limits.MAX_ARCHIVE_DEPTH, "archives inside each other")
        for member in members:
            yield from self._unpacked(member, depth + 1)

    def _gunzipped(self, source: Source) -> Source:
        with gzip.open(io.BytesIO(source.data)) as packed:
            data = packed.read(limits.MAX_BYTES + 1)
        self._count(source.name, len(data))
        return source._replace(data=data)

    def _unzipped(self, source: Source) -> list[Source] | None:
        """The members of a zip archive; None if it is a workbook, which stays packed."""
        limits.require_within(source.name, source.data.count(ZIP_ENTRY), 2 * limits.MAX_FILES, "entries")
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            entries = sorted(archive.infolist(), key=lambda entry: entry.filename)
            if any(WORKBOOK_PARTS.fullmatch(entry.filename) for entry in entries):
                self._count(source.name, sum(entry.file_size for entry in entries), limits.MAX_TOTAL_BYTES)
                return None
            entries = [entry for entry in entries if entry.file_size and not is_clutter(PurePath(entry.filename))]
            for entry in entries:
                self._count(f"{source.name}/{entry.filename}", entry.file_size)
                # The other methods are unpacked without a bound, whatever size the archive states.
                is_bounded = entry.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
                if entry.flag_bits & ZIP_ENCRYPTED_FLAG or not is_bounded:
                    raise UserError(
                        f"{source.name} has a password or an unusual compression; unpack it first",
                        kind="unsupported_file",
                    )
            return [
                Source(f"{source.name}/{entry.filename}", _read(archive, entry), incidental=True) for entry in entries
            ]


def _read(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    with archive.open(entry) as member:
        return member.read(entry.file_size + 1)
