"""The inputs besides quotes and liabilities that are screened, and the names of their rules."""

from typing import NamedTuple

_ADJECTIVES = ("impossible", "zero", "frozen", "stale", "expired", "withheld")
_UNACCEPTABLE = ("impossible", "zero", "expired", "withheld")
_RETURNS = ("impossible", "zero", "unit", "split", "break", "spike", "jump", "frozen")
_LEVELS = ("impossible", "zero", "unit", "spike", "jump", "frozen")
_BOOKS = ("impossible", "unit", "jump", "frozen", "expired")


class ScreenedInput(NamedTuple):
    """`faults` are the kinds that it can have. With `stem` they make the names of its rules."""

    stem: str
    noun: str
    faults: tuple[str, ...]
    is_by_bank: bool = True

    def rule(self, fault: str) -> str:
        return f"{fault}_{self.stem}" if fault in _ADJECTIVES else f"{self.stem}_{fault}"


SCREENED_INPUTS = {
    "equity_prices": ScreenedInput("price", "share price", (*_RETURNS, "withheld")),
    "market/index": ScreenedInput("index", "index level", _RETURNS, is_by_bank=False),
    "market/state_variables": ScreenedInput("state_variable", "value", ("outlier",), False),
    "market/vstoxx": ScreenedInput("vstoxx", "volatility", _LEVELS, is_by_bank=False),
    "market_caps": ScreenedInput("market_cap", "market cap", (*_LEVELS, "stale")),
    "balance_sheet/total_assets": ScreenedInput(
        "total_assets", "total assets", (*_BOOKS, "mismatch")
    ),
    "balance_sheet/book_equity": ScreenedInput("book_equity", "book equity", _BOOKS),
    "balance_sheet/net_income": ScreenedInput("net_income", "net income", ("unit", "expired")),
    "balance_sheet/cet1_ratio": ScreenedInput(
        "cet1_ratio", "CET1 ratio", ("impossible", "unit", "jump", "expired")
    ),
    "balance_sheet/deposit_share": ScreenedInput("deposit_share", "deposit share", ("expired",)),
    "bond_spreads": ScreenedInput("bond_spread", "bond spread", (*_LEVELS, "break")),
    "physical_pds": ScreenedInput("physical_pd", "physical PD", ("expired",)),
    "yield_curve": ScreenedInput("yield_curve", "zero rate", ("expired",), is_by_bank=False),
    "risk_free_rate": ScreenedInput("risk_free_rate", "rate", ("expired",), is_by_bank=False),
    "fx_rates": ScreenedInput(
        "fx_rate", "exchange rate", ("impossible", "unit", "spike", "jump"), is_by_bank=False
    ),
}
# The input of each rule that an override can accept.
ACCEPTABLE_INPUT_RULES = {
    screened.rule(fault): name
    for name, screened in SCREENED_INPUTS.items()
    for fault in screened.faults
    if fault not in _UNACCEPTABLE
}
