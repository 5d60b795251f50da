from dataclasses import replace
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest

from smagic.graph import Graph, Successors
from smagic.report.dot import graph_dot
from smagic.report.svg import PAGE, graph_svg
from tests.random_graphs import random_graph

LEAF = random_graph(0, depth=1, root_factors=False).root


def linked(children, names=None):
    def node(index, below):
        weights, maps = np.full(len(below), 0.9 / max(1, len(below))), (np.arange(0),) * len(below)
        links = Successors(np.array(below), weights, maps) if below else None
        return replace(LEAF, arguments={"k": names[index] if names else index}, successors=links)

    return Graph(tuple(node(*pair) for pair in enumerate(children)))


def lattice(stages, width):
    layers = [list(range(1 + t * width, 1 + (t + 1) * width)) for t in range(stages - 1)]
    return linked([layers[0], *(layer for layer in [*layers[1:], []] for _ in range(width))])


def drawn(graph):
    root = ElementTree.fromstring(graph_svg(graph))
    return root, [text.text for text in root.findall(".//{*}text")]


def assert_tidy(root):
    """Every box is on the page, and none covers another."""
    boxes = [group.findall("{*}rect")[-1:] for group in root.findall(".//{*}g")]
    places = [[float(b[0].get(key)) for key in ("x", "y", "width", "height")] for b in boxes if b]
    assert float(root.get("width")) <= PAGE
    for x, y, width, height in places:
        assert 0 <= x <= float(root.get("width")) - width
        assert 0 <= y <= float(root.get("height")) - height
    for one, other in combinations(places, 2):
        assert abs(one[0] - other[0]) > one[2] or abs(one[1] - other[1]) > one[3]


@pytest.mark.parametrize("seed", range(12))
def test_a_small_graph_shows_every_node_and_link(seed):
    graph = random_graph(seed, depth=4)
    root, texts = drawn(graph)
    assert_tidy(root)
    assert {node.name for node in graph.nodes} <= set(texts)
    pairs = {(n.name, c) for n in graph.nodes if n.successors for c in n.successors.children}
    assert sum(" calls " in title.text for title in root.findall(".//{*}title")) == len(pairs)


@pytest.mark.parametrize(("width", "label"), [(1, "0.9"), (3, "STAGE(357)"), (20, "400 links")])
def test_120_stages_wrap(width, label):
    root, texts = drawn(lattice(120, width))
    assert_tidy(root)
    assert {label, "stage 120"} <= set(texts)


def test_the_middle_of_a_long_chain_is_one_box():
    root, texts = drawn(lattice(3000, 1))
    assert_tidy(root)
    assert {"stages 61-2940", "2,880 nodes", "STAGE(2999)"} <= set(texts)


@pytest.mark.parametrize(("length", "sign"), [(1, "0.9"), (3, "0.9"), (24, "back to stage 1")])
def test_cycles(length, sign):
    root, texts = drawn(linked([[(index + 1) % length] for index in range(length)]))
    assert_tidy(root)
    assert sign in texts
    assert sum(" calls " in title.text for title in root.findall(".//{*}title")) == length


def test_names_stay_text():
    graph = linked([[1], [2], []], ["<script>&lt;", '"];\\N', "a\x00\nb"])
    root, texts = drawn(graph)
    assert {"STAGE(<script>&lt;)", 'STAGE("];\\N)', "STAGE(a\ufffd\ufffdb)"} <= set(texts)
    assert not root.findall(".//{*}script")
    dot = graph_dot(graph)
    assert 'n0 [label="STAGE(<script>&amp;lt;)"];' in dot
    assert r'n1 [label="STAGE(\"];\\N)"];' in dot
    assert 'n1 -> n2 [label="0.9"];' in dot
