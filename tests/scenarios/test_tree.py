import numpy as np
import pytest

from smagic.errors import InputError, UsageError
from smagic.scenarios import fit_tree

FAN = "path,1,2,3\na,5,10,1\nb,5,12,3\nc,5,30,7\nd,5,32,7\n"


def test_similar_paths_are_bundled_and_equal_ones_merged(history):
    tree = fit_tree(history(FAN), branches=[2])
    assert tree.parent.tolist() == [0, 1, 1, 2, 2, 3]
    assert tree.stage.tolist() == [1, 2, 2, 3, 3, 3]
    assert tree.value.ravel().tolist() == [5, 11, 31, 1, 3, 7]
    assert tree.conditional.tolist() == [1, 0.5, 0.5, 0.5, 0.5, 1]
    assert tree.probability.tolist() == [1, 0.5, 0.5, 0.25, 0.25, 0.5]


def test_a_tolerance_branches_only_where_paths_differ(history):
    # Within a pair the paths are 1 from their mean: 0.1 spreads in stage 2, and 0.38 in stage 3.
    tree = fit_tree(history(FAN), branches=[4], tolerance=0.5)
    assert tree.value.ravel().tolist() == [5, 11, 31, 2, 7]


def test_weights(history):
    tree = fit_tree(history("path,probability,1,2\na,3,0,1\nb,1,8,2"), branches=[1, 2])
    assert tree.value.ravel().tolist() == [2, 1, 2]
    assert tree.conditional.tolist() == [1, 0.75, 0.25]


@pytest.mark.parametrize("branches", [[1], [1, 3, 2], [2], [40]])
def test_any_tree_keeps_the_means_and_its_shape(history, branches):
    values = np.random.default_rng(2).lognormal(size=(40, 4, 2))
    rows = [[path, t + 1, *values[path, t]] for path in range(40) for t in range(4)]
    tree = fit_tree(history("path,stage,a,b", rows), branches=branches)
    for t in range(4):
        here = tree.stage == t + 1
        np.testing.assert_allclose(tree.probability[here] @ tree.value[here], values[:, t].mean(0))
        assert np.bincount(tree.parent[here]).max() <= branches[min(t, len(branches) - 1)]
    assert (np.append(0, tree.stage)[tree.parent] == tree.stage - 1).all()
    assert (tree.summary()["kept"]["worst"]["spread"] < 1e-9) == (branches == [40])


def test_incomplete_paths(history):
    tree = fit_tree(history(FAN + "e,5,,1"))
    assert len(tree.route) == 4
    assert tree.notes[-1].message == "left out 1 path with no value in some period: e"
    with pytest.raises(InputError, match="no path has a value in every period"):
        fit_tree(history("path,1,2\na,1,\nb,,2"))


@pytest.mark.parametrize("options", [{"branches": [2, 0]}, {"tolerance": np.nan}])
def test_bad_options(history, options):
    with pytest.raises(UsageError):
        fit_tree(history(FAN), **options)
