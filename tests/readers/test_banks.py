import pytest

from sysrisk.errors import InputError


def test_only_the_code_is_needed(reader_of):
    banks = reader_of({"banks.csv": "Bank\nA\n"}).banks()
    assert banks["bank", "name", "country", "listed"].rows() == [("A", "A", None, None)]


def test_beside_a_code_the_bank_column_is_the_name(reader_of):
    text = "Bank,Ticker,Tier,Ccy,Sample\nAlpha,A,Senior,eur,Y\nBeta,B,,,N\nGamma,C,sublt2,,\n"
    banks = reader_of({"banks.csv": text}).banks()
    assert banks["bank", "name", "seniority", "currency"].rows() == [
        ("A", "Alpha", "SR", "EUR"),
        ("C", "Gamma", "SUB", None),
    ]


@pytest.mark.parametrize("cell", ["1.5", "1.5%", "0.015"])
def test_buffers_are_in_percent(reader_of, cell):
    banks = reader_of({"banks.csv": f"bank,O-SII buffer\nA,{cell}"}).banks()
    assert banks["osii_buffer_pct"][0] == 1.5


def test_a_bank_may_have_limits_and_a_score(reader_of):
    text = "bank,Buffer floor,buffer_cap_pct,O-SII score\nA,0.005,2.5%,1823\nB,,,"
    banks = reader_of({"banks.csv": text}).banks()
    found = banks["buffer_floor_pct", "buffer_cap_pct", "osii_score"].rows()
    assert found == [(0.5, 2.5, 1823), (None, None, None)]


def test_remarks_units_and_totals_are_no_banks(reader_of):
    text = "```\nbank,osii\n,%\nA,1\n# left\nB,2\nTotal,3\nFigures are from the annual report\n```"
    assert reader_of({"banks.csv": text}).banks()["bank"].to_list() == ["A", "B"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bank\nA\nB\na", "row 4.*duplicate.*row 2"),
        ("bank,seniority\nA,junior", "row 2.*SR, SNP or SUB"),
        ("bank,buffer_floor_pct,buffer_cap_pct\nA,1,2\nB,2,1", "row 3.*floor is above its cap"),
        ("bank,buffer_cap_pct\nA,-1", "row 2.*negative"),
        ("bank,osii_score\nA,10001", "row 2.*basis points"),
        ("country\nFrance", "no bank column"),
    ],
)
def test_faulty_lists_are_refused(reader_of, text, message):
    with pytest.raises(InputError, match=message):
        reader_of({"banks.csv": text}).banks()


def test_a_country_has_one_spelling(reader_of):
    text = "bank,country\nA,FRANCE\nB,France\nC,france.\nD,Spain\n"
    countries = reader_of({"banks.csv": text}).banks()["country"]
    assert countries.to_list() == ["France", "France", "France", "Spain"]
