"""The shortcuts on flags give what plain numpy gives, whether few, some or all flags are true."""

import numpy as np
import pytest

from chamberd.engine.flags import either, every, in_any_row, in_every_row, note_since, some, without

SHAPES = [(1,), (196,), (0, 8), (3, 8)]


def drawn(shape):
    """Three at a time. Every second column is left out, because the engine also passes slices."""
    rng = np.random.default_rng(0)
    for shares in rng.choice([0, 0.01, 0.5, 0.99, 1], (200, 3)):
        yield [(rng.random((*shape[:-1], 2 * shape[-1])) < share)[..., ::2] for share in shares]


@pytest.mark.parametrize("shape", SHAPES)
def test_they_agree_with_numpy(shape):
    for a, b, c in drawn(shape):
        assert (some(a), every(a)) == (a.any(), a.all())
        assert np.array_equal(either(a, b, c), a | b | c)
        assert np.array_equal(without(a, b, c), a & ~b & ~c)
        if a.ndim == 2:
            assert np.array_equal(in_any_row(a), a.any(axis=0))
            assert np.array_equal(in_every_row(a), a.all(axis=0))


def test_a_result_can_be_changed_without_changing_what_it_was_made_from():
    for a, b, _ in drawn((8,)):
        before = a.tolist(), b.tolist()
        for found in (either(a, b), without(a, b)):
            found ^= True
        assert (a.tolist(), b.tolist()) == before


def test_a_flag_keeps_the_time_at_which_it_became_true():
    since_s, seen = np.full(2, np.inf), []
    for now_s, flags in enumerate([(1, 0), (1, 1), (0, 1), (0, 0), (1, 0)]):
        note_since(since_s, np.array(flags, dtype=bool), now_s)
        seen.append(since_s.tolist())
    assert seen == [[0, np.inf], [0, 1], [np.inf, 1], [np.inf, np.inf], [4, np.inf]]
