"""The code of the patterns, and its decoding, against wirings whose truth is known."""

import numpy as np
import pytest

from chamberd.commissioning.patterns import decode, first_patterns, next_pattern
from chamberd.commissioning.procedure import MOST_FURTHER_PATTERNS


@pytest.mark.parametrize("groups", [1, 2, 3, 8, 28, 196, 1000])
def test_any_two_words_differ_twice_in_each_direction(groups):
    patterns = first_patterns(groups)
    assert patterns[0].all()
    assert not patterns[1].any()
    words = patterns[2:].T.astype(int)
    assert (words.sum(axis=1) * 2 == words.shape[1]).all()
    assert ((words @ (1 - words).T)[~np.eye(groups, dtype=bool)] >= 2).all()


def test_196_slots_take_16_patterns():
    assert first_patterns(196).shape == (16, 196)


def miswire(random, groups):
    """For some channels: the kind, the other groups, and what the channel shows in each pattern."""
    free, faults = random.permutation(groups).tolist(), {}
    for how in random.choice(["swap", "ring", "dead", "stuck", "feed", "bridge", "triple", "load"], size=4):
        size = {"dead": 1, "stuck": 1, "ring": 3, "triple": 3}.get(how, 2)
        if len(free) < size:
            continue
        ours = [free.pop() for _ in range(size)]
        for index, own in enumerate(ours[:1] if how == "feed" else ours):
            others, after = sorted(set(ours) - {own}), ours[(index + 1) % size]
            if how in ("swap", "ring"):
                faults[own] = "crossed", [after], lambda on, after=after: on[:, after]
            elif how in ("dead", "stuck"):
                faults[own] = how, [], lambda on, how=how: np.full(len(on), how == "stuck")
            elif how == "load":
                faults[own] = "crossed", others, lambda on, ours=ours: on[:, ours].all(axis=1)
            else:
                faults[own] = "bridged", others, lambda on, ours=ours: on[:, ours].any(axis=1)
    return faults


@pytest.mark.long
@pytest.mark.parametrize(("groups", "wirings"), [(1, 10), (2, 40), (3, 40), (9, 60), (40, 40), (196, 25)])
def test_random_miswirings_are_named_exactly(groups, wirings):
    for seed in range(wirings):
        faults, patterns = miswire(np.random.default_rng([groups, seed]), groups), first_patterns(groups)
        for _ in range(MOST_FURTHER_PATTERNS):
            lit = [faults[own][2](patterns) if own in faults else patterns[:, own] for own in range(groups)]
            answers = [decode(patterns, each, own) for own, each in enumerate(lit)]
            if (further := next_pattern(answers, groups)) is None:
                break
            patterns = np.vstack([patterns, further])
        found = {own: (each.kind, list(each.follows)) for own, each in enumerate(answers) if each.kind}
        assert found == {own: fault[:2] for own, fault in faults.items()}, seed


def test_one_wrong_reading_blames_no_other_slot():
    patterns = first_patterns(196)
    for own in range(0, 196, 7):
        for wrong in range(len(patterns)):
            answer = decode(patterns, patterns[:, own] ^ (np.arange(len(patterns)) == wrong), own)
            assert (answer.kind, answer.follows) == ("unsteady", ())


def test_a_normally_closed_contact_is_no_crossing_with_the_opposite_word():
    patterns = first_patterns(2)
    assert decode(patterns, ~patterns[:, 0], 0).kind == "inverted"
