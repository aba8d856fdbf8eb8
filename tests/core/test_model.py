from itertools import pairwise

import numpy as np
import pytest

from jiban.core.errors import FileError
from jiban.core.model import Feature, Network, Trees, columns_of, load_model, read_schema, save_model
from jiban.core.model.network import FAST_LOG, LOG, scaled

HEIGHT, SLOPE = Feature("height", "m", "Over the ground"), Feature("slope", "m/m", "Of the ground")


def network_of(sizes, scaling):
    random = np.random.default_rng(0)
    return Network.of([random.normal(0, a**-0.5, (b, a + 1)) for a, b in pairwise(sizes)], scaling)


@pytest.mark.parametrize(
    ("sizes", "scaling"),
    [((154, 48, 32, 1), FAST_LOG), ((113, 160, 64, 1), LOG), ((12, 1), LOG), ((12, 9, 7, 5, 1), LOG)],
)
def test_network_matches_plain_matrices(sizes, scaling):
    network, random = network_of(sizes, scaling), np.random.default_rng(0)
    which = random.permutation(2000)[:777]
    common, own = (random.normal(0, 3, shape).astype(np.float32) for shape in ((sizes[0] - 9, 2000), (9, 777)))
    raw = np.vstack((common[:, which], own))
    values = scaled(raw, scaling)
    exact = np.log2(1 + 10 * abs(raw)) / 4 if scaling == FAST_LOG else np.log1p(6 * abs(raw))
    np.testing.assert_allclose(values, np.sign(raw) * exact, atol=0.025)
    for layer in network.arrays:
        odds = layer[:, :-1] @ values + layer[:, -1:]
        values = np.maximum(odds, 0)
    np.testing.assert_allclose(network(common, which, own), odds[0], rtol=1e-3, atol=1e-3)
    np.testing.assert_allclose(network.log_odds(raw.T), odds[0], rtol=1e-3, atol=1e-3)
    assert network.log_odds(raw.T[:0]).shape == (0,)


def test_columns_follow_the_declaration():
    assert columns_of([HEIGHT, SLOPE], 3).slope == 4


@pytest.fixture
def path(tmp_path):
    save_model(tmp_path / "m.npz", {"only": network_of((2, 3, 1), LOG)}, {"only": [HEIGHT, SLOPE]}, {"seeds": [7]})
    return tmp_path / "m.npz"


def test_weights_come_back_with_their_record(path):
    loaded, rows = load_model(path, Network, {"only": [HEIGHT, SLOPE]})["only"], np.eye(2)
    assert (loaded.log_odds(rows) == network_of((2, 3, 1), LOG).log_odds(rows)).all()
    assert read_schema(path)["made_from"] == {"seeds": [7]}


@pytest.mark.parametrize(
    ("kind", "features"),
    [
        (Network, {"only": [SLOPE, HEIGHT]}),
        (Network, {"only": [HEIGHT]}),
        (Network, {"only": [HEIGHT, SLOPE], "more": [HEIGHT]}),
        (Trees, {"only": [HEIGHT, SLOPE]}),
    ],
)
def test_other_features_are_refused(path, kind, features):
    with pytest.raises(FileError, match=r"m\.npz: its features have .*(height|slope).*train it again"):
        load_model(path, kind, features)


def test_a_file_without_a_schema_is_refused(path):
    np.savez(path, first=np.eye(2))
    with pytest.raises(FileError, match="not a weight file"):
        load_model(path, Network, {})
