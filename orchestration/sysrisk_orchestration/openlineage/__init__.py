"""Optional OpenLineage events."""
