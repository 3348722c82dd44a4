"""The job `explain`, which shows in the UI what `sysrisk explain` prints."""

import io
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import dagster as dg
from pydantic import Field
from rich.text import Text

from sysrisk.errors import SysriskError
from sysrisk.wording import printable
from sysrisk_orchestration.cli.common import until_the_end
from sysrisk_orchestration.cli.explain import explain
from sysrisk_orchestration.markdown import code_block
from sysrisk_orchestration.names import EXPLAIN, Names


class Question(dg.Config):
    """This is the job's whole configuration."""

    week: str = Field("latest", description="A day of the week, or `latest`.")
    bank: str = Field("", description="A bank's code or name. Empty for the whole week.")
    against: str = Field("", description="A week, or `previous`, to split the change since then.")


def explain_job(folder: Path, names: Names) -> dg.JobDefinition:
    name = names.of(EXPLAIN)

    @dg.op(name=f"{name}_figures", out={"explanation": dg.Out(dg.Nothing)})
    def answer(context: dg.OpExecutionContext, config: Question) -> None:
        printed = io.StringIO()
        try:
            with until_the_end, redirect_stdout(printed), redirect_stderr(printed):
                explain(config.week, config.bank or None, config.against or None, folder)
        except SysriskError as error:
            raise dg.Failure(printable(str(error)), allow_retries=False) from error
        text = Text.from_ansi(printed.getvalue()).plain.rstrip()  # the server may have a terminal
        context.add_output_metadata({"explanation": dg.MetadataValue.md(code_block(text))})

    @dg.config_mapping
    def ask(question: Question) -> dict[str, Any]:
        return {"ops": {answer.name: {"config": question.model_dump()}}}

    @dg.job(
        name=name,
        config=ask,
        executor_def=dg.in_process_executor,
        description="What `sysrisk explain` prints of a week and a bank. It only reads.",
    )
    def job() -> None:
        answer()

    return job
