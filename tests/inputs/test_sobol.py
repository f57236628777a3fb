import math

import numpy as np
import pytest
from scipy.stats import qmc

from pcexplore.checks import MAX_VARIABLES
from pcexplore.inputs.quadrature import RandomNets, scrambled_net, sobol_net

MOST = MAX_VARIABLES + 2


@pytest.mark.parametrize(("dimensions", "start", "count"), [(1, 0, 1), (3, 0, 64), (MOST, 0, 4096), (MOST, 2**20, 64)])
def test_the_net_is_scipys_sequence_with_its_digits_flipped(dimensions, start, count):
    sequence = qmc.Sobol(dimensions, scramble=False, bits=30)
    if start:
        sequence.fast_forward(start)
    digits = (sequence.random(count).T * 2**30).astype(np.int64)
    flips = (np.log(np.arange(dimensions) + 2.0) * math.pi % 1 * 2**30).astype(np.int64)
    assert np.array_equal(sobol_net(dimensions, start, count), ((digits ^ flips[:, None]) + 0.5) / 2**30)


def test_scrambled_points_still_put_one_point_in_each_cell():
    copies = RandomNets(MOST, 3, np.random.default_rng(5)).points(256, 256)
    for points in (scrambled_net(MOST, 256), *copies.swapaxes(0, 1)):
        assert (np.sort((points * 256).astype(int)) == np.arange(256)).all()
        assert (np.histogram2d(*points[:2], bins=16, range=[(0, 1)] * 2)[0] == 1).all()
    assert not np.allclose(copies[:, 0], copies[:, 1])


def test_too_many_coordinates_are_refused():
    with pytest.raises(ValueError, match="at most 14 coordinates"):
        sobol_net(MOST + 1, 0, 4)
