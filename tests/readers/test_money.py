"""The currencies and scales that files state."""

import pytest


@pytest.mark.parametrize(
    "text",
    [
        "Date,A,B (SEK)\n2023-12-31,1,2",
        'Date,A,"B, SEK m"\n2023-12-31,1,2',
        "Date,A,B in SEK m\n2023-12-31,1,2",
        "Name,A,B\nCURRENCY,NA,SK\n2023-12-31,1,2",
        "Date,A,B [MSEK]\n2023-12-31,1,2",
        "Date,Bank,Value,Currency\n2023-12-31,A,1,\n2023-12-31,B,2,sek",
    ],
)
def test_a_stated_currency_comes_with_its_value(reader_of, text):
    panel = reader_of({"x.csv": text}).panel("x", currency=True)
    assert panel["series", "value", "currency"].rows() == [("A", 1, None), ("B", 2, "SEK")]


def test_a_sign_in_a_cell_and_a_corner_state_currencies(reader_of):
    files = {"x.csv": "Date,A,B\n2023,€1,$2", "y.csv": "SEK million,Q3 2023,Q4 2023\nA,1,2"}
    for name, currencies in (("x", ["EUR", "USD"]), ("y", ["SEK", "SEK"])):
        assert reader_of(files).panel(name, currency=True)["currency"].to_list() == currencies


def test_the_header_of_one_banks_file_states_its_currency(reader_of):
    reader = reader_of({"liabilities/B.csv": 'Date,"Liabilities, SEK m"\n2023-12-31,2'})
    assert reader.panel("liabilities", currency=True)["series", "currency"].rows() == [("B", "SEK")]


def test_the_ecbs_reference_rates(reader_of):
    text = "Date,USD,CYP,SEK,\n2024-01-16,1.1,N/A,11.3,\n2024-01-15,1.2,N/A,11.2,\n"
    rates = reader_of({"fx_rates.csv": text}).panel("fx_rates")
    assert rates["series", "value"].rows() == [
        ("SEK", 11.2),
        ("USD", 1.2),
        ("SEK", 11.3),
        ("USD", 1.1),
    ]
