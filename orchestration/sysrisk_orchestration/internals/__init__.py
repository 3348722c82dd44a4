"""All that touches Dagster's private API, or its tables."""
