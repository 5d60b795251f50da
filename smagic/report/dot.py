"""The model link graph for Graphviz, with every node and link."""

from smagic.graph import Graph
from smagic.report.sketch import MARK, detail, legible


def graph_dot(graph: Graph) -> str:
    lines = [
        f"// {MARK}",
        "digraph smagic {",
        "  rankdir=LR;",
        "  node [shape=box, style=rounded];",
    ]
    for index, node in enumerate(graph.nodes):
        label = "\\n".join(_escaped(part) for part in (node.name, detail(node)) if part)
        lines.append(f'  n{index} [label="{label}"];')
    for index, node in enumerate(graph.nodes):
        if successors := node.successors:
            links = zip(successors.children.tolist(), successors.weights.tolist(), strict=True)
            lines += [f'  n{index} -> n{child} [label="{weight:.4g}"];' for child, weight in links]
    return "\n".join([*lines, "}", ""])


def _escaped(text: str) -> str:
    """Graphviz reads backslash codes and HTML entities inside quotes."""
    return legible(text).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
