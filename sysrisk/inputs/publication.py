"""When a balance sheet becomes known."""

from datetime import timedelta

from sysrisk.project import Project


def publication_lag(project: Project) -> timedelta:
    """From a balance sheet's date to the first day on which it may be used."""
    return timedelta(days=project.settings.liabilities.publication_lag_days)
