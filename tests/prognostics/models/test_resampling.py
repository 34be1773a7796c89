import numpy as np
import pytest

from spallcast.prognostics.models.resampling import inverse_cdf, residual_stratified


@pytest.mark.parametrize("seed", range(20))
def test_residual_resampling_keeps_the_count_and_every_whole_copy(seed):
    generator = np.random.default_rng(seed)
    weights = generator.gamma(10.0 ** generator.uniform(-2, 1), size=200).astype(np.float32)
    expected = 200 * weights.astype(float) / weights.sum(dtype=float)
    copies = np.bincount(residual_stratified(weights, generator), minlength=200)
    assert copies.sum() == 200
    assert (copies >= np.floor(expected - 1e-4)).all() and (copies <= expected + 2).all()


def test_residual_resampling_is_unbiased():
    generator, weights = np.random.default_rng(0), np.array([0.05, 0.45, 0.0, 0.3, 0.2])
    parents = np.concatenate([residual_stratified(weights, generator) for _ in range(4000)])
    assert np.bincount(parents) / len(parents) == pytest.approx(weights, abs=0.005)


def test_each_row_is_drawn_from_by_its_own_weights():
    log_weights = np.array([[-np.inf, 0.0, np.log(3)], [900.0, -np.inf, 900.0]])
    uniforms = np.array([[0.0, 0.24, 0.26, 0.999], [0.0, 0.49, 0.51, 0.999]])
    assert inverse_cdf(log_weights, uniforms).tolist() == [[1, 1, 2, 2], [0, 0, 2, 2]]
