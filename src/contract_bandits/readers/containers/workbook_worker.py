"""A script that reads a workbook from standard input, and writes a line of JSON for each sheet and row.

It has a process of its own because calamine allocates the whole rectangle between a sheet's outermost cells, and ends
the process if it cannot. It imports nothing of the package, so that it starts at once.
"""

import contextlib
import io
import json
import sys
from datetime import date, datetime, time, timedelta

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

MAX_MEMORY = 900_000_000
# Exit statuses.
DAMAGED = 1
TOO_LARGE = 3

DAY_ZERO = datetime(1899, 12, 31)  # A spreadsheet shows 25:00 as one o'clock on the day after it.


def json_value(value: object) -> object:
    """Write a cell's date, time, duration or truth value as text. Numbers and text stay."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, date):
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        if moment.year == 9999:  # It stands for "never", and cannot be rounded up.
            return ""
        if moment.year > 1900:  # Times that were filled down drift by fractions of a second.
            rounded = (moment + timedelta(seconds=0.5)).isoformat(" ", "seconds")
            return rounded if isinstance(value, datetime) else rounded[:10]
        value = moment - DAY_ZERO
    if isinstance(value, time):
        value = datetime.combine(DAY_ZERO, value) - DAY_ZERO
    if isinstance(value, timedelta):
        seconds = round(abs(value.total_seconds()))
        sign = "-" if value.days < 0 else ""
        return f"{sign}{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return value


def write_sheets(cells_left: int, characters_left: int) -> int:
    """Print an object for each sheet, then a list for each row that begins with its number. Return the exit status."""
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    for metadata in workbook.sheets_metadata:
        if metadata.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = workbook.get_sheet_by_name(metadata.name)
        if sheet.end is None:
            continue
        cells_left -= (sheet.end[0] + 1) * sheet.width
        if cells_left < 0:
            return TOO_LARGE
        print(json.dumps({"name": metadata.name, "hidden": metadata.visible != SheetVisibleEnum.Visible}))
        for number, row in enumerate(sheet.iter_rows(), 1):
            if row.count("") < len(row):
                line = json.dumps([number, *map(json_value, row)])
                print(line)
                characters_left -= len(line)
                if characters_left < 0:
                    return TOO_LARGE
    return 0


def main() -> int:
    with contextlib.suppress(ImportError, ValueError, OSError):  # There is no such limit, or a lower one.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (MAX_MEMORY, MAX_MEMORY))
    try:
        return write_sheets(*map(int, sys.argv[1:]))
    except MemoryError:
        return TOO_LARGE
    except BaseException as error:  # A panic in calamine is no `Exception`.
        print(f"\n{error}", file=sys.stderr)
        return TOO_LARGE if "limit exceeded" in str(error) else DAMAGED


if __name__ == "__main__":
    sys.exit(main())
