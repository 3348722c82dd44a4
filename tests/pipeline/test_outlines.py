"""An outline that was kept stands for its file's present bytes, or not at all."""

import ast
import os
from unittest.mock import patch

import pytest

from sysrisk.code_digest.outline import Outline


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "formulas.py"
    path.write_text("SCALE = 2")
    return path


def tree(file):
    [statement] = Outline(("formulas",), file).definitions["SCALE"]
    return statement.tree


def test_an_unchanged_file_is_not_parsed_again(file):
    first = tree(file)
    with patch.object(ast, "parse", side_effect=AssertionError):
        assert tree(file) == first


def test_an_edit_that_keeps_the_size_and_the_time_is_seen(file):
    first, before = tree(file), file.stat()
    file.write_text("SCALE = 3")
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert tree(file) == first.replace("2", "3") != first


def test_a_damaged_outline_is_made_anew(file):
    first = tree(file)
    [kept] = file.parent.rglob("*.outline")
    kept.write_bytes(kept.read_bytes().replace(b"Assign", b"Resign"))
    assert tree(file) == first


def test_it_need_not_be_kept(file):
    (file.parent / "__pycache__").write_text("in the way")
    assert "SCALE" in tree(file)
