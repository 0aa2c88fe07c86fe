"""Tables written as the readers' containers, and helpers for what is read back.

A table is a list of rows, with the header first.
"""

import csv
import gzip
import io
import json
import random
import re
import zipfile
from datetime import date, datetime
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq


def as_text(rows, separator=",", decimal=".", encoding="utf-8", newline="\n"):
    text = io.StringIO()
    spelled = [[str(cell).replace(".", decimal) if isinstance(cell, float) else cell for cell in row] for row in rows]
    csv.writer(text, delimiter=separator, lineterminator=newline).writerows(spelled)
    return text.getvalue().encode(encoding)


def _typed(cell):
    """A cell as a spreadsheet holds it: dates as dates, and nothing for an empty one."""
    if isinstance(cell, str) and re.fullmatch(r"\d{4}-\d\d-\d\d( [01]\d:\d\d| 2[0-3]:\d\d)?", cell):
        return datetime.fromisoformat(cell) if " " in cell else date.fromisoformat(cell)
    return None if cell == "" else cell


def as_workbook(sheets, hidden=()):
    """An xlsx file from one table, or from a dict of tables by sheet name."""
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for name, rows in (sheets if isinstance(sheets, dict) else {"Sheet1": sheets}).items():
        sheet = workbook.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(list(map(_typed, row)))
    buffer = io.BytesIO()
    workbook.save(buffer)
    return buffer.getvalue()


def records(rows):
    return [{name: None if cell == "" else cell for name, cell in zip(rows[0], row, strict=True)} for row in rows[1:]]


def as_json(rows):
    envelope = {"updatedAt": "2020-01-01T12:00:00Z", "count": len(rows), "data": {"items": records(rows)}}
    return json.dumps(envelope).encode()


def as_json_lines(rows):
    return "\n".join(map(json.dumps, records(rows))).encode()


def as_xml(rows):
    root = ElementTree.Element("table")
    for record in records(rows):
        row = ElementTree.SubElement(root, "row")
        for name, cell in record.items():
            tag = re.sub(r"\W|^(?=\d)", "_", name)  # No tag may begin with a digit.
            ElementTree.SubElement(row, tag).text = "" if cell is None else str(cell)
    return ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)


def as_parquet(rows):
    table = rows if isinstance(rows, pa.Table) else pa.Table.from_pylist(records(rows))
    buffer = io.BytesIO()
    pq.write_table(table, buffer, compression="zstd")
    return buffer.getvalue()


def as_zip(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def as_entsoe(*series):
    """Each series is (start, end, minutes, prices by position), and perhaps more of its tags."""
    parts = []
    for start, end, minutes, prices, *tags in series:
        points = "".join(
            f"<Point><position>{at}</position><price.amount>{price}</price.amount></Point>"
            for at, price in prices.items()
        )
        parts.append(
            f"<TimeSeries>{''.join(tags)}<currency_Unit.name>EUR</currency_Unit.name>"
            "<price_Measure_Unit.name>MWH</price_Measure_Unit.name>"
            f"<Period><timeInterval><start>{start}</start><end>{end}</end></timeInterval>"
            f"<resolution>PT{minutes}M</resolution>{points}</Period></TimeSeries>"
        )
    return f'<Publication_MarketDocument xmlns="urn:example">{"".join(parts)}</Publication_MarketDocument>'.encode()


CONTAINERS = {
    "csv": as_text,
    "european": lambda rows: as_text(rows, separator=";", decimal=",", encoding="cp1252", newline="\r\n"),
    "unicode text": lambda rows: as_text(rows, separator="\t", encoding="utf-16"),
    "quoted commas": lambda rows: as_text(rows, decimal=",", encoding="utf-8-sig"),
    "gzip": lambda rows: gzip.compress(as_text(rows, separator="|")),
    "zip": lambda rows: as_zip({"inner/data.csv": as_text(rows), "LICENSE.txt": "Free to use."}),
    "workbook": as_workbook,
    "json": as_json,
    "json lines": as_json_lines,
    "xml": as_xml,
    "parquet": as_parquet,
}


def saved(content, name="file"):
    """Write text or bytes under the current folder, and return the path."""
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def chooser(seed):
    """The standard library's generator, which chooses among any objects. It follows --shift-seeds."""
    return random.Random(int(np.random.default_rng(seed).integers(2**32)))


def notes_by_kind(notes):
    """A frame's notes, or a list of notes, by their kinds."""
    return {note.kind: note for note in (notes if isinstance(notes, list) else notes.attrs["notes"])}
