from orq_rdf._base.memo import Memo


def test_a_memo_forgets_the_result_that_was_used_longest_ago():
    memo, computed = Memo(2), []

    def upper(key):
        computed.append(key)
        return key.upper()

    assert [memo.get(key, lambda key=key: upper(key)) for key in "abacab"] == list("ABACAB")
    assert computed == list("abcb")
