"""`sysrisk status`."""

from sysrisk_orchestration.cli.common import ProjectOption, open_for_plan
from sysrisk_orchestration.cli.query import Format, FormatOption, print_frame


def status(output: FormatOption = Format.TABLE, project: ProjectOption = None) -> None:
    """Show which weeks are done, held, waiting or outdated, and what to do next."""
    opened = open_for_plan(project)
    from sysrisk.analysis.week_status import group_states
    from sysrisk.pipeline.recall import quick_plan
    from sysrisk_assets.catalog import STEPS
    from sysrisk_orchestration.cli.week_status import print_status

    plan = quick_plan(opened, STEPS)
    if output is Format.TABLE:
        print_status(plan)
    else:
        print_frame(group_states(plan), output)
