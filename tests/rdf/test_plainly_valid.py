"""What is valid at a glance is valid."""

from hypothesis import given, settings
from hypothesis import strategies as st

from orq_rdf._rdf.plainly_valid import PLAINLY_VALID, plainly_valid
from orq_rdf._rdf.terms import literal
from orq_rdf._rdf.values import is_ill_typed

spellings = [st.from_regex(each, fullmatch=True) for each in PLAINLY_VALID.values()]


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.one_of(spellings))
def test_no_ill_typed_literal_passes(text):
    passed = list(filter(plainly_valid(), (literal(text, each) for each in PLAINLY_VALID)))
    assert passed
    assert not any(map(is_ill_typed, passed))
