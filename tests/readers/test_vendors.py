"""Invented values in the layouts of vendors' and statistical offices' exports."""

from datetime import date, datetime

import pytest

from sysrisk.errors import InputError

BANKS = {
    "banks.csv": "bank,name,aliases\nALD,Alder Bank,ALD GY Equity; D:ALD\n"
    "BRV,Brava Bank,BRV.ST|LEI0BRAVA|900002\nCOR,Corin Bank,"
}
FRIDAY, MONDAY, TUESDAY, WEDNESDAY = (date(2024, 1, day) for day in (12, 15, 16, 17))
YEAR_END = date(2023, 12, 31)


@pytest.fixture
def quotes_of(reader_of):
    def read(content, name="export.csv", **options):
        files = {f"cds/{name}": options} if options else {}
        quotes = reader_of(BANKS | {f"cds/{name}": content}, files=files).cds()
        return set(quotes["date", "bank", "seniority", "tenor", "spread_bp"].rows())

    return read


@pytest.fixture
def values_of(reader_of):
    def read(name, content, file=".csv", **options):
        files = {name + file: options} if options else {}
        panel = reader_of(BANKS | {name + file: content}, files=files).panel(name)
        return panel["date", "series", "value"].rows()

    return read


CONTRACTS = {
    "Datastream's names": (
        "Name,ALDER BANK SNR MM14 5Y E - CDS PREM. MID,ALDER BANK SNR MM14 1Y E - CDS PREM. MID,"
        "BRAVA BANK SUB MM14 5Y E - CDS PREM. MID\nCode,ALD5EAM(SM),ALD1EAM(SM),BRV5ESM(SM)\n"
        "CURRENCY,E,E,E\n2024-01-15,NA,NA,NA\n2024-01-16,61.5,30.5,182.25"
    ),
    "Datastream's codes": (
        "Start,2024-01-15\nEnd,2024-01-16\nFrequency,D\nName,Alder Bank,Alder Bank,Brava Bank\n"
        "Code,ALD5EAM(SM),ALD1EAM(SM),BRV5ESM(SM)\n2024-01-16,61.5,30.5,182.25"
    ),
    "Datastream's errors and bids": (
        "Name,ALDER BANK SNR 5Y - CDS PREM. MID,#ERROR,ALDER BANK SNR 5Y - CDS PREM. BID,"
        "ALDER BANK SEN 1YR CDS - CDS PREM. MID,BRAVA BANK SUB CR 5Y $ - CDS PREM. MID\n"
        "Code,,$$ER: E100,INVALID CODE OR EXPRESSION ENTERED,,,\n"
        '2024-01-15,"$$ER: 0904,NO DATA AVAILABLE",,,,\n2024-01-16,61.5,,59,30.5,182.25'
    ),
    "Datastream's blocks": (
        "Name,ALDER BANK SNR 5Y E,ALDER BANK SNR 1Y E\nCURRENCY,E,E\n2024-01-16,61.5,30.5\n\n"
        "Name,BRAVA BANK SUB 5Y E\nCURRENCY,E\n2024-01-16,182.25"
    ),
    "labelled rows": (
        "Bank,ALD,ALD,BRV\nTier,Senior,Senior,Sub\nTenor,5,1,5\n2024-01-16,61.5,30.5,182.25"
    ),
    "unlabelled rows": ",ALD,,BRV\n,SR,SR,SUB\nDate,5,1,5\n2024-01-16,61.5,30.5,182.25",
    "rows under the header": (
        "Date,ALD,ALD,BRV\n,5Y,1Y,5Y\n,SR,SR,SUB\n2024-01-16,61.5,30.5,182.25"
    ),
    "typed names": "Date,ALD_SR_5Y,ALD 1Y senior,5Y BRV (SUB)\n2024-01-16,61.5,30.5,182.25",
    "other headers": (
        "date,name,rank,length,spread\n2024-01-16,ALD,Senior,5 years,61.5\n"
        "2024-01-16,ALD,Senior,1 year,30.5\n2024-01-16,BRV,Subordinated,5 years,182.25"
    ),
    "days of maturity": (
        "date,bank,tier,maturity,spread\n2024-01-16,ALD,SR,2028-12-20,61.5\n"
        "2024-01-16,ALD,SR,2024-12-20,30.5\n2024-01-16,BRV,SUB,2028-12-20,182.25"
    ),
    "columns of contracts": (
        "date,bank,Senior 5Y,cds_sr_1y,Sub 5Y\n2024-01-16,ALD,61.5,30.5,\n2024-01-16,BRV,,,182.25"
    ),
    "titled blocks": (
        "Senior\nDate,ALD\n2024-01-16,61.5\nTier: senior\nTenor: 1Y\nDate,ALD\n2024-01-16,30.5\n"
        "Subordinated 5Y\nDate,BRV\n2024-01-16,182.25"
    ),
    "a second row of names": (
        "Date,ALD SR,ALD SR 1Y\n2024-01-16,61.5,30.5\nSerie,BRV SUB,BRV SR\n2024-01-16,182.25,"
    ),
    "a column of descriptions": (
        "date,bank,contract,spread\n2024-01-16,ALD,SR 5Y,61.5\n2024-01-16,ALD,SR 1Y,30.5\n"
        "2024-01-16,BRV,SUB 5Y,182.25"
    ),
    "Bloomberg's unknown security": (
        "ALD CDS EUR SR 5Y Corp,,X Corp,,ALD CDS EUR SR 1Y Corp,,BRV CDS EUR SUB 5Y Corp,\n"
        "2024-01-16,61.5,#N/A Invalid Security,,2024-01-16,30.5,2024-01-16,182.25"
    ),
    "WRDS": (
        "date,ticker,tier,currency,docclause,tenor,parspread\n"
        "2024-01-16,ALD,SNRFOR,EUR,MM14,5Y,0.00615\n2024-01-16,ALD,SNRFOR,EUR,MM14,1Y,0.00305\n"
        "2024-01-16,BRV,SUBLT2,EUR,MM14,5Y,0.018225"
    ),
}


@pytest.mark.parametrize("layout", CONTRACTS)
def test_stated_terms_are_used(quotes_of, layout):
    assert quotes_of(CONTRACTS[layout]) == {
        (TUESDAY, "ALD", "SR", 5, 61.5),
        (TUESDAY, "ALD", "SR", 1, 30.5),
        (TUESDAY, "BRV", "SUB", 5, 182.25),
    }


def test_a_row_of_currencies_is_no_header(quotes_of):
    text = "Name,Alder Bank,Brava Bank\nCode,ALD5EAM(SM),BRV5EAM(SM)\nCURRENCY,E,E\n"
    assert quotes_of(text + "2024-01-15,60.5,80.25") == {
        (MONDAY, "ALD", "SR", 5, 60.5),
        (MONDAY, "BRV", "SR", 5, 80.25),
    }


@pytest.mark.parametrize("top", ["Date,0.5,1,2", ",0.5,1,2", "Tenor,0.5,1,2", "Date,6M,1Y,2Y"])
def test_a_row_of_tenors_names_no_banks(quotes_of, top):
    assert quotes_of(f"{top}\n2024-01-15,10,20,30", "ALD.csv") == {
        (MONDAY, "ALD", None, tenor, spread) for tenor, spread in ((0.5, 10), (1, 20), (2, 30))
    }


@pytest.mark.parametrize(
    ("name", "top"),
    [
        ("x.csv", "Security,ALD CDS EUR SUB 1Y D14 Corp\nStart Date,2024-01-15\nPeriod,D\n"
         "Currency,EUR\n\nDate,PX_LAST"),
        ("x.csv", "ALD CDS EUR SUB 1Y D14 Corp"),
        ("x.csv", "Subordinated 1-year CDS spreads\nDate,ALD"),
        ("ALD_SUB_1Y.csv", "Date,Price"),
    ],
)  # fmt: skip
def test_terms_above_the_table_or_in_the_files_name(quotes_of, name, top):
    assert quotes_of(f"{top}\n2024-01-15,60.5", name) == {(MONDAY, "ALD", "SUB", 1, 60.5)}


@pytest.mark.parametrize("fields", ["Date,PX_LAST,,Date,PX_LAST\n", ""])
def test_pairs_keep_their_own_dates(quotes_of, fields):
    text = f"ALD CDS EUR SR 5Y D14 Corp,,,BRV CDS EUR SR 5Y D14 Corp,\n{fields}"
    text += "2024-01-15,60.5,,2024-01-15,80.25\n2024-01-16,61.5,,2024-01-17,82.25"
    assert quotes_of(text) == {
        (MONDAY, "ALD", "SR", 5, 60.5),
        (TUESDAY, "ALD", "SR", 5, 61.5),
        (MONDAY, "BRV", "SR", 5, 80.25),
        (WEDNESDAY, "BRV", "SR", 5, 82.25),
    }


def test_a_horizon_is_a_tenor(quotes_of):
    text = "date,spread,name,seniority,horizon\n2024-01-15,0.0031,ALD,Unsubordinated,1 year\n"
    assert quotes_of(text + "2024-01-15,0.0062,ALD,Subordinated,1 year", unit="fraction") == {
        (MONDAY, "ALD", "SR", 1, 31),
        (MONDAY, "ALD", "SUB", 1, 62),
    }


LIABILITIES = {
    "Compustat": (
        "curcd,tic,datadate,gvkey,conml,at,lt\nEUR,ALD,2023-12-31,900001,Alder Bank,540,500\n"
        "EUR,BRV,2023-12-31,900002,Brava Bank,325,300"
    ),
    "Compustat's quarters, by name and key": (
        "gvkey,datadate,fyearq,indfmt,tic,conm,atq,rdq,ltq\n"
        "900001,20231231,2023,INDL,ALDBY,ALDER BANK,540,2024-02-01,500\n"
        "900002,20231231,2023,INDL,,BRAVA AB,325,2024-02-02,300"
    ),
    "EBA": "Bank,Period,Amount\nALD,202312,500\nBRV,202312,300",
    "EBA's items": (
        "LEI_Code,NSA,Period,Item,Label,Amount\nALD,DE,202312,11,Total assets,540\n"
        "ALD,DE,202312,12,Total liabilities,500\nLEI0BRAVA,SE,202312,12,Total liabilities,300"
    ),
    "an unknown column of names": "Stichtag,Institut,Summe\n2023-12-31,ALD,500\n2023-12-31,BRV,300",
    "Worldscope's years": (
        "Name,ALDER BANK - TOTAL ASSETS,ALDER BANK - TOTAL LIABILITIES,"
        "BRAVA BANK - TOTAL LIABILITIES\n2023,540,500,300"
    ),
    "Datastream turned": (
        "Name,Code,CURRENCY,Q3 2023,Q4 2023\nALDER AG,D:ALD(WC03351),E,NA,500\n"
        "Brava Bank,W:BRV(WC03351),SK,NA,300"
    ),
    "Bloomberg's fields": (
        ",ALD GY Equity,,Brava Bank,\nDates,BS_TOT_ASSET,BS_TOT_LIAB2,BS_TOT_ASSET,BS_TOT_LIAB2\n"
        "2023-12-31,540,500,325,300"
    ),
}


@pytest.mark.parametrize("layout", LIABILITIES)
def test_balance_sheets(values_of, layout):
    expected = [(YEAR_END, "ALD", 500), (YEAR_END, "BRV", 300)]
    assert values_of("liabilities", LIABILITIES[layout]) == expected


@pytest.mark.parametrize(
    "header",
    [
        "Date,Open,High,Low,Close,Volume,Dividends,Stock Splits",
        "Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie,Wolumen,Inne,LOP",
    ],
)
def test_one_banks_history(values_of, header):
    text = f"{header}\n2024-01-15 00:00:00+01:00,20.2,20.9,20.1,20.5,150000,0.0,0.0"
    assert values_of("equity_prices", text, "/ALD.csv") == [(MONDAY, "ALD", 20.5)]


@pytest.mark.parametrize(
    "top",
    [
        "Price,Close,Close,High,High\nTicker,ALD,BRV.ST,ALD,BRV.ST\nDate,,,,",
        "Price,Close,,High,\nTicker,ALD,BRV.ST,ALD,BRV.ST\nDate,,,,",
        ",Adj Close,Adj Close,Close,Close\n,ALD,BRV,ALD,BRV\nDate,,,,",
        "Date,ALD.Close,BRV.Close,ALD.High,BRV.High",
    ],
)
def test_yfinance(values_of, top):
    found = values_of("equity_prices", f"{top}\n2024-01-15,20.5,7.25,20.9,7.4")
    assert found == [(MONDAY, "ALD", 20.5), (MONDAY, "BRV", 7.25)]


@pytest.mark.parametrize(
    ("days", "time", "shift"),
    [
        ((11, 14, 15), "23:00:00+00:00", 1),
        ((11, 14, 15), "15:00:00Z", 1),
        ((11, 14, 15), "23:00:00", 1),
        ((11, 18, 25), "23:00:00+00:00", 1),
        ((12, 15, 16), "22:00:00+00:00", 0),
        ((15, 16, 17), "21:00:00+00:00", 0),
        ((12, 15, 16), "05:00:00+00:00", 0),
        ((11, 14, 15), "17:30:00", 0),
    ],
)
def test_local_midnight_in_utc(values_of, days, time, shift):
    text = "Date,ALD\n" + "".join(f"2024-01-{day} {time},20\n" for day in days)
    assert [day.day - shift for day, *_ in values_of("equity_prices", text)] == list(days)


def test_a_workbook_keeps_the_time_of_day(values_of):
    rows = [["Date", "ALD"], *([datetime(2024, 1, day, 23), 20] for day in (11, 14, 15))]
    found = values_of("equity_prices", {"Prices": rows}, ".xlsx")
    assert [day for day, *_ in found] == [FRIDAY, MONDAY, TUESDAY]


RATES = {
    "Bundesbank": (
        '"";BBXXX.D.I.ABC;BBXXX.D.I.ABC_FLAGS\n"";Rendite 1 Jahr;\nDezimalstellen;2;\n'
        "Einheit;Prozent;\nStand vom;2024-01-18 12:00:00;\n2024-01-14;.;Kein Wert vorhanden\n"
        '2024-01-15;0,11;\n2024-01-16;0,12;\n"";Bemerkung: erfunden;'
    ),
    "Banque de France": (
        "Titre :;Taux à 1 an\nCode série :;FM.D.FR.EUR.XX.YY\nUnité :;Pourcentage (PC)\n"
        "Magnitude :;Unités (0)\nMéthode d'observation :;Fin de période (E)\nSource :;BdF (FR2)\n"
        "16/01/2024;0,12\n15/01/2024;0,11\n14/01/2024;-"
    ),
    "SDMX": (
        "KEY,FREQ,CURRENCY,TIME_PERIOD,OBS_VALUE,OBS_STATUS,DECIMALS,UNIT,UNIT_MULT\n"
        "FM.D.U2.X,D,EUR,2024-01-15,0.11,A,2,PCPA,0\nFM.D.U2.X,D,EUR,2024-01-16,0.12,A,2,PCPA,0"
    ),
    "Federal Reserve": (
        "Series Description,Yield at 1 year\nUnit:,Percent:_Per_Year\nMultiplier:,1\n"
        "Currency:,NA\nTime Period,RIFX_N.B\n2024-01-12,ND\n2024-01-15,0.11\n2024-01-16,0.12"
    ),
    "a title": "Bill rate, in percent\nDate,Rate\n2024-01-15,0.11\n2024-01-16,0.12",
}


@pytest.mark.parametrize("layout", RATES)
def test_rates_stated_in_percent(values_of, layout):
    found = values_of("risk_free_rate", RATES[layout])
    assert [(day, value) for day, _, value in found] == [(MONDAY, 0.0011), (TUESDAY, 0.0012)]


@pytest.mark.parametrize(
    ("header", "cells", "options", "rates"),
    [
        ("DATE,TBILL3", "0.26 . 0.19", {"unit": "percent"}, [0.0026, 0.0019]),
        ("observation_date,DGS1", "0.26 . 0.19", {}, [0.0026, 0.0019]),
        ("DATE,ANY", "4.65 . 0.4", {}, [0.0465, 0.004]),
        ("Date,Rate", "0.02 . -0.005", {}, [0.02, -0.005]),
        ("DATE,DGS1", "0.0465 . 0.047", {}, [0.0465, 0.047]),
    ],
)
def test_bare_rates(values_of, header, cells, options, rates):
    rows = "".join(f"\n2024-01-1{day},{cell}" for day, cell in enumerate(cells.split(), 5))
    assert [value for *_, value in values_of("risk_free_rate", header + rows, **options)] == rates


def test_one_rate_in_percent_among_fractions_is_refused(values_of):
    with pytest.raises(InputError, match=r"row 3.*mix fractions and percent"):
        values_of("risk_free_rate", "Date,Rate\n2024-01-15,0.02\n2024-01-16,2\n2024-01-17,0.02")


@pytest.mark.parametrize(
    "top",
    [
        "observation_date,DGS6MO,DGS10",
        "Date,6 Mo,10 Yr",
        "Name,Short,Long\nTenor,6M,10Y",
        "DATE,Spot 6-month (YC.B.U2.SR_6M),Spot 10-year (YC.B.U2.SR_10Y)",
    ],
)
def test_a_yield_curves_tenors(values_of, top):
    found = {name: value for _, name, value in values_of("yield_curve", f"{top}\n2024-01-15,3,4")}
    assert (found.get("6M") or found["0.5Y"], found["10Y"]) == (0.03, 0.04)


@pytest.mark.parametrize("period", ["12 Jan 2024", "2024", "2024Jan"])
def test_the_ecb_data_portal(values_of, period):
    text = f'"DATE","TIME PERIOD","Stress (XYZ.D.U2.IDX)"\n"2024-01-12","{period}","0.0512"'
    assert values_of("market/ciss", text) == [(FRIDAY, "Stress (XYZ.D.U2.IDX)", 0.0512)]


@pytest.mark.parametrize(
    "text",
    [
        "DATE,TIME PERIOD,Swedish krona/Euro (EXR.D.SEK.EUR.SP00.A)\n2024-01-15,15 Jan 2024,11.25",
        "KEY,CURRENCY,TIME_PERIOD,OBS_VALUE\nEXR.D.SEK.EUR.SP00.A,SEK,2024-01-15,11.25",
        "Titre :;Couronne (SEK)\nCode série :;EXR.D.SEK.EUR.SP00.A\n15/01/2024;11,25",
        "Date, SEK, \n15 January 2024, 11.25, ",
    ],
)
def test_exchange_rates_go_by_their_currency(values_of, text):
    assert values_of("fx_rates", text) == [(MONDAY, "SEK", 11.25)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,PX_LAST,,Date,PX_LAST\n2024-01-15,1,,2024-01-16,2", "nothing says whose"),
        (",ALD,,BRV\nDate,PX_LAST,PX_LAST,PX_LAST\n2024-01-15,1,2,3", "whose.*column 3"),
        (",,BRV CDS EUR SR 5Y Corp,\nPX_LAST,,Date,PX_LAST\n1,,2024-01-15,2", "nothing says whose"),
        ("ALD,Date,BRV,Date\n1,2024-01-15,2,2024-01-16", "to the left of its values"),
        ("Name,ALD 5Y,BRV\nTenor,1Y,1Y\n2024-01-15,1,2", "not the one in its name"),
        ("Name,ALD,BRV\n2024-13-45,1,2\n2024-01-15,1,2", "row 2.*not a date"),
        ("Name,ALD,BRV\n,60.5,80\n2024-01-15,1,2", "row 2.*no date"),
    ],
)
def test_what_cannot_be_told_is_refused(quotes_of, text, message):
    with pytest.raises(InputError, match=message):
        quotes_of(text)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("liabilities", {"unit": "percent"}),
        ("liabilities", {"tenor": 1}),
        ("liabilities", {"sheet": "Totals"}),
        ("liabilities", {"bank": "BRV"}),
        ("cds", {"seniority": "SUB"}),
        ("banks", {"scale": 2}),
    ],
)
def test_a_setting_without_effect_is_an_error(reader_of, name, options):
    text = "Date,Bank,Tier,Value\n2024-01-15,ALD,SR,1"
    files = BANKS | {"liabilities.csv": text, "cds.csv": text}
    reader = reader_of(files, files={f"{name}.csv": options})
    with pytest.raises(InputError, match=f"{next(iter(options))} under .* has no effect"):
        reader.cds(), reader.panel("liabilities")


def test_assets_are_not_offered_as_liabilities(values_of):
    with pytest.raises(InputError, match="no column holds figures for liabilities"):
        values_of("liabilities", "tic,datadate,at,ceq\nALD,20231231,540,40")


def test_series_that_are_no_banks_may_be_called_like_fields(values_of):
    found = values_of("market/state_variables", ",Level,Spread\n2024-01-15,1,2")
    assert found == [(MONDAY, "Level", 1), (MONDAY, "Spread", 2)]


def test_an_alias_stands_for_one_bank(reader_of):
    with pytest.raises(InputError, match=r"row 3.*'alder' of 'BRV' also stands for 'ALD'"):
        reader_of({"banks.csv": "bank,name,aliases\nALD,Alder,\nBRV,Brava,alder"}).banks()
