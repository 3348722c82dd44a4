"""Machine code must not depend on what the process compiled before."""

import ast
import re
from pathlib import Path

import sysrisk.models

_FASTMATH = re.compile("fastmath|_inlined")  # the second is that of models/normal.py


def test_no_function_with_fastmath_takes_a_power():
    functions = [
        (path.name, node)
        for path in Path(sysrisk.models.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.FunctionDef)
        and any(_FASTMATH.search(ast.unparse(decorator)) for decorator in node.decorator_list)
    ]
    assert functions
    assert not [
        f"{name}: {function.name}"
        for name, function in functions
        if any(isinstance(node, ast.Pow) for node in ast.walk(function))
    ]
