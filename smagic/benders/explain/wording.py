"""Writes conflicts and unbounded rays as text."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from smagic.benders.explain.infeasible import Conflict, ConflictNode
from smagic.benders.explain.ray import Ray
from smagic.benders.explain.tree import labelled
from smagic.graph import Block, Graph, Names, Node, Program, Target, changed, spell
from smagic.graph.magnitudes import INFINITE
from smagic.lp.highs.iis import Condition

MOST_INSTANCES, MOST_LINES, FEWEST_LINES = 24, 60, 6
MOST_TERMS = MOST_DRAWS = 8
MOST_DECLARATIONS = 12


def nothing_found(status: str, reason: str | None) -> str:
    what = "conflicting constraints" if status == "infeasible" else "variables that run away"
    if reason == "time limit reached":
        reason = "the time for the search ran out"
    return f"The {what} were not found" + (f": {reason}." if reason else ".")


def conflict_text(conflict: Conflict) -> str:
    """List a conflict instance by instance, with the middle of a long one left out."""
    instances = conflict.instances
    count = sum(len(instance.members) for instance in instances)
    if count == 1:
        lines = ["This constraint can never be met:"]
    elif conflict.irreducible:
        lines = [f"These {count:,} conditions conflict. Without any one, the rest can be met:"]
    else:
        lines = [f"These {count:,} conditions conflict, though some may not be needed for that:"]
    branching = any(instance.caller != place - 1 for place, instance in enumerate(instances))
    shown, skipped = _ends(len(instances), MOST_INSTANCES)
    room = max(FEWEST_LINES, MOST_LINES // max(1, sum(bool(instances[i].members) for i in shown)))
    for place in shown:
        if skipped and place == skipped.stop:
            hidden = sum(len(instances[i].members) for i in skipped)
            lines.append(f"  ... {len(skipped):,} more instances, with {hidden:,} of them")
        lines.append("  " + _heading(conflict, place, branching))
        lines += _members(instances[place], room)
    if skipped or any(len(instance.members) > room for instance in instances):
        lines += _tally([_declared(i.node, *member) for i in instances for member in i.members])
    return "\n".join(lines)


def ray_text(graph: Graph, ray: Ray) -> str:
    """List the variables of a ray instance by instance, with the way that each moves."""
    ways: dict[tuple[int, int], list[str]] = {}
    for node, column, rises in ray.moves:
        ways.setdefault((node, column), []).append("rises" if rises else "falls")
    moves, count = list(ways), len(ways)
    if count == 1:
        lines = ["Nothing limits this variable, and the objective gains as it moves:"]
    else:
        need = "All are needed" if ray.minimal else "Some may not be needed"
        lines = [f"These {count:,} variables can move together without limit, at a gain. {need}:"]
    shown, skipped = _ends(count, MOST_LINES // 2)
    last = -1
    for place in shown:
        if skipped and place == skipped.stop:
            lines.append(f"  ... {len(skipped):,} more")
            last = -1
        node, column = moves[place]
        if node != last:
            lines.append(f"  {graph.nodes[node].title}")
        names, way, last = graph.nodes[node].columns, ways[node, column], node
        text = way[0] if len(way) == 1 else "rises in some scenarios and falls in others"
        lines.append(_line(names.locate(column)[0], f"{names[column]} {text}"))
    if skipped:
        lines += _tally([_family(graph.nodes[node].columns, column) for node, column in moves])
    return "\n".join(lines)


def _ends(count: int, most: int) -> tuple[list[int], range]:
    """Return the places to show, which are the first and last of a long list, and those skipped."""
    skipped = range(most // 2, count - most // 2) if count > most + 1 else range(0)
    return [*range(skipped.start), *range(skipped.stop, count)], skipped


def _heading(conflict: Conflict, place: int, branching: bool) -> str:
    """Name an instance, with its caller, its initial state and its draws where they matter."""
    instance = conflict.instances[place]
    node, parts = instance.node, [instance.node.title]
    if branching:
        caller = f", called from [{instance.caller + 1}]" if place else ""
        parts = [f"[{place + 1}] {node.title}{caller}"]
    if not place and node.parameters:
        given = [f"{node.columns[j]} = {_number(x)}" for j, x in enumerate(conflict.initial)]
        parts.append(f"given {_listed(given, MOST_DRAWS)}")
    if draws := _draws(instance):
        parts.append(f"drawing {_listed(draws, MOST_DRAWS)}")
    return ", ".join(parts)


def _draws(instance: ConflictNode) -> list[str]:
    """List what was drawn, first what changes a member. Costs have no part in a conflict."""
    rows = [at for kind, at in instance.members if kind == Condition.ROW]
    columns = [at for kind, at in instance.members if kind != Condition.ROW]
    near: list[str] = []
    far: list[str] = []
    for factor, index in zip(instance.node.factors, instance.indices, strict=True):
        if not np.isin(factor.target, (Target.COST, Target.OFFSET)).all():
            touches = np.isin(factor.row, rows).any() or np.isin(factor.column, columns).any()
            drawn = labelled(factor).items()
            (near if touches else far).extend(f"{name} = {_drawn(x[index])}" for name, x in drawn)
    return near + far


def _members(instance: ConflictNode, room: int) -> list[str]:
    """Write at most `room` of the constraints and bounds that an instance has in the conflict."""
    node, members = instance.node, instance.members
    changes = [f.changes[index] for f, index in zip(node.factors, instance.indices, strict=True)]
    program = changed(node.program, node.factors, changes)
    lines = []
    for kind, at in members[:room]:
        if kind == Condition.ROW:
            lines.append(_line(node.rows.locate(at)[0], _row(node, program, at)))
        else:
            lines.append(_line(node.columns.locate(at)[0], _bound(node, program, kind, at)))
    return lines + [f"    ... and {len(members) - room:,} more"] * (len(members) > room)


def _row(node: Node, program: Program, row: int) -> str:
    """Write a row with its data filled in, and its variables on the left."""
    matrix = program.matrix
    entries = np.flatnonzero(matrix.row == row)
    columns = np.searchsorted(matrix.start, entries[:MOST_TERMS], "right") - 1
    body = ""
    for column, value in zip(columns.tolist(), matrix.value[entries].tolist(), strict=False):
        sign = (" - " if value < 0 else " + ") if body else "-" * (value < 0)
        body += sign + f"{_number(abs(value))}*" * (abs(value) != 1) + node.columns[column]
    if len(entries) > MOST_TERMS:
        body += f" + ... ({len(entries):,} terms)"
    low, high, shown = program.row_lower[row], program.row_upper[row], body or "0"
    if low == high:
        text = f"{shown} = {_number(low)}"
    elif high >= INFINITE:
        text = f"{shown} >= {_number(low)}"
    else:
        text = f"{_number(low)} <= " * bool(low > -INFINITE) + f"{shown} <= {_number(high)}"
    return f"{node.rows[row]}: {text}" + "  (it has no variables)" * (not body)


def _bound(node: Node, program: Program, kind: Condition, column: int) -> str:
    name = node.columns[column]
    if kind == Condition.INTEGER:
        return f"{name} is integer"
    if kind == Condition.UPPER:
        return f"{name} <= {_number(program.upper[column])}  (its upper bound)"
    default = ", which is 0 by default" * bool(program.lower[column] == 0)
    return f"{name} >= {_number(program.lower[column])}  (its lower bound{default})"


def _line(block: Block, text: str) -> str:
    return f"    {block.source.file}:{block.source.line}  {text}" if block.source else f"    {text}"


def _declared(node: Node, kind: Condition, at: int) -> str:
    if kind == Condition.ROW:
        return _family(node.rows, at)
    what = "integrality" if kind == Condition.INTEGER else f"{kind.name.lower()} bound"
    return _family(node.columns, at, f"the {what} of ")


def _family(names: Names, at: int, prefix: str = "") -> str:
    block = names.locate(at)[0]
    return _line(block, prefix + (block.name or names[at]))


def _tally(declarations: list[str]) -> list[str]:
    """Count the members of each declaration, unless each has only one."""
    counts = Counter(declarations).most_common()
    if counts[0][1] == 1:
        return []
    lines = [f"{line} ({count:,})" for line, count in counts[:MOST_DECLARATIONS]]
    rest = sum(count for _, count in counts[MOST_DECLARATIONS:])
    return ["  In all:", *lines] + [f"    ... and {rest:,} more"] * bool(rest)


def _listed(items: Sequence[str], most: int) -> str:
    return ", ".join(items[:most]) + f" and {len(items) - most:,} more" * (len(items) > most)


def _number(value: float) -> str:
    return f"{value + 0.0:.10g}"


def _drawn(value: object) -> str:
    return _number(float(value)) if isinstance(value, float | np.floating) else spell(value)
