"""The call to Great Expectations. Run as a program, it answers the requests of `validator.py`."""

import gc
import os
import pickle
import sys
from collections.abc import Mapping, Sequence
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

# The expectation's class, its column and its other arguments.
Expectation = tuple[str, str, Mapping[str, Any]]
# They are two fifths of the library's import, for expectations that no suite has.
_SELDOM_USED = ("altair", "scipy.stats")


def broken_rows(arrow_stream: bytes, expectations: Sequence[Expectation]) -> list[list[int]]:
    """The positions of the rows that break each expectation."""
    definition = batch_definition()
    import great_expectations as gx
    import pyarrow

    suite = gx.ExpectationSuite(
        "rules",
        expectations=[
            getattr(gx.expectations, kind)(column=column, meta={"place": place}, **arguments)
            for place, (kind, column, arguments) in enumerate(expectations)
        ],
    )
    frame = pyarrow.ipc.open_stream(arrow_stream).read_pandas()
    batch = definition.get_batch({"dataframe": frame})
    broken = {}
    for result in batch.validate(suite, result_format="COMPLETE").results:
        place = result.expectation_config.meta["place"]
        positions = result.result.get("unexpected_index_list")
        # An expectation that raised has judged nothing, and must not read as a pass.
        if positions is None or len(positions) != result.result["unexpected_count"]:
            raise RuntimeError(f"{expectations[place]} gave no verdict: {result.exception_info}")
        broken[place] = positions
    return [broken[place] for place in range(len(expectations))]


@cache
def batch_definition() -> Any:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations as gx
    from great_expectations.data_context.types import base

    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=base.ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    context = gx.get_context(project_config=config, mode="ephemeral")
    asset = context.data_sources.add_pandas("sysrisk").add_dataframe_asset("evidence")
    return asset.add_batch_definition_whole_dataframe("weeks")


class _Deferred(ModuleType):
    """Stands for a module until something in it is used."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # the import system's questions
            raise AttributeError(name)
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(import_module(self.__name__), name)


def _serve() -> None:
    """Ends at any error, and so when the process that asks has gone."""
    requests, answers = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr
    sys.modules["sqlalchemy"] = None  # type: ignore[assignment]  # optional there, and large
    sys.modules.update((name, _Deferred(name)) for name in _SELDOM_USED)
    gc.disable()  # importing makes much to sweep and little to find
    batch_definition()
    gc.freeze()
    gc.enable()
    while True:
        pickle.dump(broken_rows(*pickle.load(requests)), answers)
        answers.flush()


if __name__ == "__main__":
    _serve()
