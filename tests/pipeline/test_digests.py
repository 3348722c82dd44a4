from hypothesis import given
from hypothesis import strategies as st

from sysrisk.pipeline.versions import digest, digests_of_spans

ENDS = st.integers(0, 5)


@given(st.lists(st.text("ab", max_size=2), min_size=5), st.lists(st.tuples(ENDS, ENDS).map(sorted)))
def test_the_digest_of_a_span_is_that_of_its_parts(parts, spans):
    assert digests_of_spans(parts, spans) == [digest(parts[start:stop]) for start, stop in spans]
