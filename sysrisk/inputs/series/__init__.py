"""Screening of the dated inputs besides quotes and liabilities."""
