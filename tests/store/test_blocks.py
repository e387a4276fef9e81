import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from chamberd.hardware.readings import Quality
from chamberd.store.blocks import Block, Frame


def block_of(values, step, quality=None):
    quality = np.zeros(values.shape, np.uint8) if quality is None else quality
    grid = np.full(values.shape[1], step), np.zeros(values.shape[1])
    frames = [Frame(scan * 1.001, 1.8e9 + scan, *row) for scan, row in enumerate(zip(values, quality, strict=True))]
    return Block.of_frames(frames, grid), grid


@given(st.data(), st.tuples(st.integers(1, 9), st.integers(1, 5)), st.sampled_from([1e-6, 0.001, 0.1, 2.5]))
def test_samples_come_back_exactly_with_their_quality(data, shape, step):
    counts = data.draw(arrays(np.int64, shape, elements=st.integers(-(2**40), 2**40)))
    quality = data.draw(arrays(np.uint8, shape, elements=st.sampled_from(list(map(int, Quality)))))
    block, grid = block_of(counts * step, step, quality)
    back = Block.decode(block.encode())
    np.testing.assert_array_equal(back.values(grid), np.where(quality == 0, counts * step, np.nan))
    np.testing.assert_array_equal(back.quality, quality)
    np.testing.assert_allclose(back.elapsed_s, np.arange(shape[0]) * 1.001)


def test_a_value_beyond_any_count_is_marked_and_not_stored_as_a_number():
    block, _ = block_of(np.array([[np.nan, np.inf, 1e30, 1.0]]), 0.001)
    assert Block.decode(block.encode()).quality.tolist() == [[Quality.OVERLOAD] * 3 + [Quality.GOOD]]


def test_a_few_counts_of_noise_take_under_a_byte_and_the_envelope_keeps_a_spike():
    values = np.rint(np.random.default_rng(1).normal(5000, 3, (400, 588))) * 0.001
    values[123, 7] = 0.0
    block, grid = block_of(values, 0.001)
    assert len(block.encode()) / values.size < 1
    np.testing.assert_array_equal(block.envelope().values(grid), [values.min(axis=0), values.max(axis=0)])
