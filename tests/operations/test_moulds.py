"""Events cast from a mould, against Dagster's own serializer."""

from unittest.mock import patch

import dagster as dg
import pytest

from sysrisk_orchestration.internals.moulds import serialized

TEXTS = ["plain", 'a "quote", a \\ and a\nline', "Société 銀行 \U0001f3e6", "\x000", "", "1, 2"]
FLOATS = [0.0, -0.0, 1e-300, float("nan"), float("inf"), 1 / 3]


def materialization(n, **more):
    metadata = {"rows": n % 5, "figure": FLOATS[n % 6], "text": dg.MetadataValue.md(TEXTS[n % 6])}
    return dg.AssetMaterialization("a", None, metadata | more, f"week {n}", {"version": f"v{n}"})


def verdict(n):
    description = TEXTS[n % 6] if n % 3 else None
    return dg.AssetCheckEvaluation(
        dg.AssetKey("a"), "suite", n % 2 == 0, {"errors": n}, description=description
    )


@pytest.mark.parametrize(
    "event",
    [
        materialization,
        verdict,
        lambda n: materialization(n, same="\x001"),
        lambda n: materialization(n, odd=[1, True, 1.0, None][n % 4]),
        lambda n: materialization(n, **{f"label {n % 2}": 1}),
        lambda n: materialization(0),
        lambda n: [n, {n % 2}],
    ],
)
def test_every_text_is_dagsters_own(event):
    events = [event(n) for n in range(60)]
    assert serialized(events) == [dg.serialize_value(one) for one in events]


def test_like_events_cost_two_calls_of_dagster():
    with patch.object(dg, "serialize_value", wraps=dg.serialize_value) as serialize:
        serialized([materialization(n) for n in range(60)])
    assert serialize.call_count == 2
