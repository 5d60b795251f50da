"""Checks of an explanation by the oracle, which shares no code with the search for it."""

import math
from dataclasses import replace
from importlib import import_module

import numpy as np

from smagic.benders import Options, solve
from smagic.benders.explain.budget import Budget
from smagic.graph import Target
from smagic.lp.highs.iis import Condition
from tests.oracle import Problem, add_program, oracle, parts_of


def found_by(finder, graph, monkeypatch, start=None, **options):
    """The status of a solve, and what `finder(graph, policy, budget)` makes of it."""
    found = []
    monkeypatch.setattr(
        import_module("smagic.benders.solve"),
        "explain",
        lambda g, _, policy, run: found.append(finder(g, policy, Budget(run))),
    )
    status = solve(graph, Options(threads=1, **{"engine": "highs"} | options), start=start)
    return status.report.status, found[0] if found else None


def members_of(conflict):
    return {(i, *member) for i, one in enumerate(conflict.instances) for member in one.members}


def drawn_parts(node, instance):
    """The numbers of the graph's own node, in the outcome that the labels name."""
    parts, named = parts_of(node.program), {}
    for factor, index in zip(instance.node.factors, instance.indices, strict=True):
        named |= {label: values[index] for label, values in factor.draws.items()}
    for factor in node.factors:
        label, values = next(iter(factor.draws.items()))
        outcome = list(values).index(named[label]) if label in named else 0
        for e, change in enumerate(factor.changes[outcome]):
            parts[Target(factor.target[e])][factor.row[e], factor.column[e]] += change
    return parts


def can_be_met(graph, conflict, members):
    problem, numbers, columns = Problem(), {n.name: i for i, n in enumerate(graph.nodes)}, []
    problem.column(1.0, 1.0)
    for place, instance in enumerate(conflict.instances):
        node = graph.nodes[numbers[instance.node.name]]
        if place:
            caller = conflict.instances[instance.caller].node
            passed, links = (
                caller.successors.maps[instance.link],
                graph.nodes[numbers[caller.name]].successors,
            )
            calls = zip(links.children, links.maps, strict=True)
            assert (numbers[node.name], list(passed)) in [(c, list(m)) for c, m in calls]
            state = [columns[instance.caller][j] for j in passed]
        else:
            assert node is graph.root
            state = [problem.column(value, value) for value in graph.initial]
        parts = drawn_parts(node, instance)
        for i in range(len(node.rows)):
            if (place, Condition.ROW, i) not in members and not node.rows.locate(i)[0].auxiliary:
                parts[Target.ROW_LOWER][i, -1], parts[Target.ROW_UPPER][i, -1] = -math.inf, math.inf
        integer = [(place, Condition.INTEGER, j) in members for j in range(len(node.columns))]
        for j, whole in enumerate(integer):
            far = 200 if whole else math.inf  # or branch and bound may never end
            if (place, Condition.LOWER, j) not in members:
                parts[Target.LOWER][-1, j] = -far
            if (place, Condition.UPPER, j) not in members:
                parts[Target.UPPER][-1, j] = far
        assert not (np.array(integer, bool) & ~node.program.integer).any()
        columns.append(add_program(problem, parts, integer, state)[1])
    return problem.minimize({})[0] == "optimal"


def check_conflict(graph, conflict):
    members = members_of(conflict)
    assert conflict.irreducible
    assert not can_be_met(graph, conflict, members)
    for member in members:
        assert can_be_met(graph, conflict, members - {member}), member


def boxed_except(graph, moves, far=1e4):
    """The graph with a far bound on every way to move but these."""
    nodes = []
    for index, node in enumerate(graph.nodes):
        own = range(len(node.columns))
        held = [
            np.array([j >= node.parameters and (index, j, up) not in moves for j in own], bool)
            for up in (False, True)
        ]
        lower = np.where(held[0], np.maximum(node.program.lower, -far), node.program.lower)
        upper = np.where(held[1], np.minimum(node.program.upper, far), node.program.upper)
        factors = []
        for factor in node.factors:
            limited = np.zeros(len(factor.target), bool)
            for side, target in zip(held, (Target.LOWER, Target.UPPER), strict=True):
                limited[factor.target == target] = side[factor.column[factor.target == target]]
            changes = np.where(limited, np.clip(factor.changes, -far, far), factor.changes)
            factors.append(replace(factor, changes=changes))
        program = replace(node.program, lower=lower, upper=upper)
        nodes.append(replace(node, program=program, factors=tuple(factors)))
    return replace(graph, nodes=tuple(nodes))


def check_ray(graph, ray):
    moves = set(ray.moves)
    assert ray.minimal
    assert oracle(boxed_except(graph, moves))[0] == "unbounded"
    for move in moves:
        assert oracle(boxed_except(graph, moves - {move}))[0] == "optimal", move
