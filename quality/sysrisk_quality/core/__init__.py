"""The suites of the gate."""
