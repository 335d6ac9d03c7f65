import numpy as np
import pytest

from countfit.diagnostics._block_bootstrap import politis_white_length, resample_blocks

# b.star(y)[, "BstarCB"] in R's np 0.70-4
B_STAR = {
    "burglaries": 3.445808,
    "cuts": 5.954203,
    "gold_particles": 31.565116,
    "ip_counts": 3.739048,
    "tex_downloads": 5.355665,
    "work_stoppages": 6.347878,
    "campylobacter": 18.963148,
    "iceberg_orders": 32.279799,
    "influenza": 16.211502,
}


@pytest.mark.parametrize("name", B_STAR)
def test_block_length_matches_np(name, published_series):
    y = published_series(name).astype(float)
    lengths = politis_white_length(np.array([y, np.zeros(len(y)), y[::-1]]))
    assert lengths == pytest.approx([B_STAR[name], 1, B_STAR[name]], abs=1e-6)


def test_blocks_are_consecutive_wrap_round_and_stay_in_their_row():
    lengths = np.tile([4, 5], 1000)
    values = np.arange(2000 * 10.0).reshape(2000, 10)
    positions = resample_blocks(values, lengths, np.random.default_rng(0)) - values[:, :1]
    consecutive = np.diff(positions) % 10 == 1
    assert np.flatnonzero(~consecutive[::2].all(axis=0)).tolist() == [3, 7]
    assert np.flatnonzero(~consecutive[1::2].all(axis=0)).tolist() == [4]
    shares = np.bincount(positions.astype(int).ravel()) / positions.size
    assert shares == pytest.approx(np.full(10, 0.1), abs=0.01)
