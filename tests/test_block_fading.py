import numpy as np
import pytest

import racfade
from racfade import BlockFading, InvalidInputError
from toy_schemes import Beacon


def test_each_user_block_and_antenna_has_its_own_rayleigh_gain():
    rng = np.random.default_rng(0)
    # The two users take turns, so each sample shows one gain. The last block is cut short.
    x = np.tile(np.eye(2), 8001)
    y = BlockFading(block=4, antennas=3).transmit(x, rng)
    assert y.shape == (16002, 3)
    blocks = y[:16000].reshape(4000, 2, 6)
    assert (blocks[:, 0] == blocks[:, 1]).all()
    gains = np.hstack([blocks[:-1, 0], blocks[1:, 0]])
    assert gains.conj().T @ gains / len(gains) == pytest.approx(np.eye(12), abs=0.07)
    assert np.mean(np.abs(gains) ** 4) == pytest.approx(2, abs=0.15)
    assert abs(np.mean(gains**2)) < 0.03


def test_a_frame_of_many_blocks_is_drawn_in_parts():
    x = np.ones((600, 7))
    y = BlockFading(block=1, antennas=1000).transmit(x, np.random.default_rng(0))
    assert y.conj() @ y.T / 600_000 == pytest.approx(np.eye(7), abs=0.15)


def test_rows_and_checkpoints_tell_two_block_lengths_apart(tmp_path):
    file = tmp_path / "counts"
    rows = [
        racfade.simulate(
            Beacon(8, 8, BlockFading(block)), ka=1, ebn0_db=0, threads=1, checkpoint=file
        ).row(0, named=True)
        for block in (100, 2)
    ]
    assert [row["channel"] for row in rows] == ["block-fading"] * 2
    assert [row["settings"] for row in rows] == [None, "channel.block=2"]
    assert racfade.read_checkpoint(file)["key"].n_unique() == 2


def test_what_needs_constant_gains_is_refused(cli):
    status, _, error = cli("bound --curve greedy --ka 5 --channel block-fading")
    assert status == 2
    assert "BlockFading(block=100, antennas=1)" in error
    with pytest.raises(InvalidInputError, match="block: must be"):
        BlockFading(block=0)
