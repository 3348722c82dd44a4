"""Settings of lineage events."""

from pydantic import Field

from sysrisk.settings.section import Section


class OpenLineage(Section):
    url: str | None = Field(
        default=None,
        repr=False,
        pattern=r"^https?://\S+$",
        description="The server that gets OpenLineage events. Its key, if it needs one, goes in "
        "OPENLINEAGE_API_KEY. Unset, and without `file`: no events.",
    )
    endpoint: str = Field(default="api/v1/lineage", description="The path on that server.")
    file: str | None = Field(
        default=None,
        min_length=1,
        description="A file that gets the events, one a line, relative to the project.",
    )
    namespace: str = Field(default="sysrisk", min_length=1, description="The jobs' namespace.")
    timeout_seconds: float = Field(default=5, gt=0, description="The wait for the server.")
