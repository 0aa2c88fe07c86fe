"""The public readers' keywords, and the notes that count things."""

import inspect

import pytest
from writers import as_workbook, saved

from contract_bandits import UserError
from contract_bandits.readers.options import PriceOptions, SessionOptions
from contract_bandits.v2g import read_prices, read_sessions

PRICES = [["time", "EUR/kWh"], ["2024-06-19T10:00Z", 1], ["2024-06-19T11:00Z", 2]]


@pytest.mark.parametrize(("reader", "options"), [(read_prices, PriceOptions), (read_sessions, SessionOptions)])
def test_a_reader_has_the_same_options_as_a_run(reader, options):
    _, *keywords = inspect.signature(reader).parameters.values()
    assert [(keyword.name, keyword.annotation, keyword.default) for keyword in keywords] == [
        (name, field.annotation, field.default) for name, field in options.model_fields.items()
    ]


@pytest.mark.parametrize("reader", [read_prices, read_sessions])
def test_an_unknown_keyword_lists_the_known_ones(reader):
    with pytest.raises(UserError, match=r"zone: no such setting; choose from .*timezone"):
        reader("file", zone="UTC")


def test_the_warning_about_a_continued_price_points_to_the_caller():
    path = saved("time,EUR/kWh\n2024-06-19T10:00Z,1\n2024-06-19T10:30Z,\n2024-06-19T11:00Z,2\n2024-06-19T11:30Z,3")
    with pytest.warns(UserWarning, match="through 1 hour in which") as caught:
        read_prices(path)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("names", "note"),
    [
        (["a.pdf"], "'a.pdf' holds something else, and was not read."),
        (["a.pdf", "b.pdf"], "'a.pdf', 'b.pdf' hold something else, and were not read."),
    ],
)
def test_skipped_files_are_named_in_the_singular_or_the_plural(names, note):
    saved(as_workbook(PRICES), "folder/prices.xlsx")
    for name in names:
        saved("%PDF", f"folder/{name}")
    assert note in read_prices("folder").attrs["notes"]
