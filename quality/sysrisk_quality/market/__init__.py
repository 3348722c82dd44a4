"""The suites of the market indicators."""
