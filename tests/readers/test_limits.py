"""Files that are too large, too deep or damaged get a message, and nothing in a file is run."""

import gzip
import io
import json
import zipfile
from pathlib import Path

import pyarrow as pa
import pytest
from support import refused
from writers import CONTAINERS, as_entsoe, as_parquet, as_workbook, as_zip, chooser, saved

from contract_bandits import UserError
from contract_bandits.readers import limits
from contract_bandits.v2g import read_prices, read_sessions

TABLE = [
    ["start", "end", "EUR/MWh", "kWh"],
    *([f"2024-06-19T1{h}:00Z", f"2024-06-19T1{h + 1}:00Z", h + 0.5, 2] for h in range(8)),
]
WITH_ENTITIES = '<!DOCTYPE a [<!ENTITY a "ha"><!ENTITY b "&a;&a;"><!ENTITY c SYSTEM "secret">]><a><b>&b;&c;</b></a>'


def edited(workbook, old, new):
    with zipfile.ZipFile(io.BytesIO(workbook)) as archive:
        return as_zip({name: archive.read(name).replace(old, new) for name in archive.namelist()})


OVERSIZED = {
    "gzip": (lambda: gzip.compress(bytes(200_000)), "100,000 bytes in a file"),
    "zip": (lambda: as_zip({"a": bytes(200_000)}), "100,000 bytes in a file"),
    "together": (lambda: as_zip({str(n): gzip.compress(bytes(90_000)) for n in range(9)}), "bytes in all"),
    "files": (lambda: as_zip({str(n): "a" for n in range(60)}), "50 files"),
    "archives": (lambda: gzip.compress(as_zip({"a": gzip.compress(as_zip({"b": "c"}))})), "archives inside each other"),
    "json depth": (lambda: '{"a":' * 40 + "1" + "}" * 40, "levels of nesting"),
    "json lists": (lambda: "[" * 4000 + "]" * 4000, "levels of nesting"),
    "xml depth": (lambda: "<a>" * 40 + "</a>" * 40, "levels of nesting"),
    "json values": (lambda: json.dumps([{}] * 6000), "5,000 values"),
    "json keys": (lambda: json.dumps([{str(n): 1} for n in range(100)]), "5,000 cells"),
    "ragged text": (
        lambda: "t," + ",".join(f"c{n}" for n in range(200)) + "\n2024-06-19 10:00,1" * 200,
        "10,000 cells",
    ),
    "positions": (lambda: as_entsoe(("2000-01-01T00:00Z", "2999-01-01T00:00Z", 1, {1: 1})), "5,000 cells"),
    "parquet rows": (lambda: as_parquet(pa.table({"a": [0] * 6000})), "5,000 cells"),
    "parquet text": (lambda: as_parquet(pa.table({"a": ["x" * 1000] * 1000})), "100,000 bytes"),
    "workbook": (lambda: as_workbook([[1] * 10] * 600), "5,000 cells"),
    "far corner": (lambda: edited(as_workbook(TABLE), b'r="D9"', b'r="XFD1048576"'), "5,000 cells"),
}


@pytest.mark.parametrize("kind", OVERSIZED)
def test_a_file_past_a_limit_is_refused(kind, monkeypatch):
    small = {"BYTES": 100_000, "TOTAL_BYTES": 500_000, "FILES": 50, "CELLS": 5000, "TEXT_CELLS": 10_000}
    for name, value in small.items():
        monkeypatch.setattr(limits, f"MAX_{name}", value)
    make, limit = OVERSIZED[kind]
    with refused("too_large", naming=limit):
        read_prices(saved(make()))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_entities_are_not_expanded(encoding):
    with refused("unsupported_file", naming="DOCTYPE"):
        read_prices(saved(WITH_ENTITIES.encode(encoding)))


def test_a_formula_gives_its_saved_value_and_is_not_run():
    workbook = as_workbook([*TABLE[:3], [*TABLE[3][:2], "=1+1", 2]])
    assert len(read_prices(saved(workbook))) == 2
    for unsaved in (b"<v />", b"<v></v>"):
        workbook = edited(workbook, unsaved, b"<v>7000</v>")
    assert read_prices(saved(workbook))["price"][2] == 7


def test_an_archive_writes_nothing():
    assert len(read_prices(saved(as_zip({"../../out.csv": CONTAINERS["csv"](TABLE)}), "in/in/a.zip"))) == 8
    assert not list(Path().rglob("out.csv"))


@pytest.mark.parametrize("container", CONTAINERS)
def test_damage_gives_a_result_or_a_message(container):
    rng = chooser(0)
    content = CONTAINERS[container](TABLE)
    refusals = 0
    for _ in range(15 if container == "workbook" else 60):
        damaged = bytearray(content[: rng.choice([None, rng.randrange(len(content))])])
        for at in rng.sample(range(len(damaged)), min(3, len(damaged))):
            damaged[at] = rng.choice([rng.randrange(256), *b'09,;"-:<{'])
        try:
            rng.choice([read_prices, read_sessions])(saved(bytes(damaged)))
        except UserError as error:
            assert error.kind != UserError.kind, error
            refusals += 1
    assert refusals
