"""Proves that the growth of a state outweighs the discount, so that a cycle has no bound.

Each node gets an amount u >= 0 of each of its parameters. For each parameter and class of outcomes,
an LP looks for a ray of the node that starts from that amount alone. The rays must

- hand each node at least its amounts again, in the discounted mean, and none where it has none;
- cost nothing in the mean, parameter by parameter, and gain in all.

Rays may be scaled and added to any feasible decisions. So these repeat their discounted gain at
every stage for ever, and what they hand on beyond the amounts does no harm.
"""

import numpy as np

from smagic.benders.core.cycles.stages import Stage, solve_assembly
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.graph import Floats, Ints
from smagic.graph.assemble import OBJECTIVE, Assembly
from smagic.halting import Halt

MOST_GROWTH = 1e3  # of an amount in one stage; it keeps what is handed on to the amounts in use
RESIDUAL = 1e-9  # of its terms, by which a row of the proof may be off


def outgrowing_state(graph: PolicyGraph, stages: list[Stage], halt: Halt) -> tuple[int, int] | None:
    """Return a node and a parameter whose gain is proven to have no limit, if one is found.

    The proof is for the mean, so it is not tried where a risk measure has classes to choose from.
    """
    for cost_to_go in graph.costs_to_go:
        classes = sum(stages[child].classes for child in cost_to_go.successors.children)
        if classes > 1 and not cost_to_go.risk.neutral:
            return None
    if _gains_alone(stages, halt):
        return None
    for sign in 1.0, -1.0:
        assembly, amounts = _ray_program(graph, stages, sign)
        x = solve_assembly(assembly, halt).x
        if x is not None and _holds(assembly, x):
            node = max(range(len(stages)), key=lambda n: x[amounts[n]].max(initial=0.0))
            if x[amounts[node]].any():
                return node, int(x[amounts[node]].argmax())
    return None


def _gains_alone(stages: list[Stage], halt: Halt) -> bool:
    """Say whether some stage can gain without limit from a given state. No state is to blame."""
    assembly = Assembly()
    [gain] = assembly.add_rows(stages[0].labels(1, 1), -np.inf, -1.0)
    for stage in stages:
        rays = _add_rays(assembly, stage, None, 0.0)
        assembly.add_entries(np.full(rays.shape, gain), rays, stage.cost)
    return solve_assembly(assembly, halt).status != "infeasible"


def _ray_program(
    graph: PolicyGraph, stages: list[Stage], sign: float
) -> tuple[Assembly, list[Ints]]:
    """Build the LP for states that move in this direction. Return it, and the amounts' columns."""
    assembly, amounts, handed = Assembly(), [], []
    [gain] = assembly.add_rows(stages[0].labels(1, 1), -np.inf, -1.0)
    for stage in stages:
        labels = stage.labels(1, stage.node.parameters)
        [amount] = assembly.add_columns(labels, 0.0, np.inf)
        [received] = assembly.add_columns(labels, 0.0, np.inf)
        assembly.add_costs(np.array([OBJECTIVE]), received[None, :], np.ones(len(received)))
        for factor, low, high in (1.0, 0.0, np.inf), (MOST_GROWTH, -np.inf, 0.0):
            [rows] = assembly.add_rows(labels, low, high)
            assembly.add_entries(rows, received, 1.0)
            assembly.add_entries(rows, amount, -factor)
        handed.append(assembly.add_rows(labels, 0.0, 0.0)[0])
        assembly.add_entries(handed[-1], received, -1.0)
        amounts.append(amount)
    for stage, amount in zip(stages, amounts, strict=True):
        chances = stage.probabilities[:, None]
        for parameter in range(stage.node.parameters):
            rays = _add_rays(assembly, stage, parameter, sign)
            starts = assembly.add_rows(stage.labels(stage.classes, 1), 0.0, 0.0)
            assembly.add_entries(starts, rays[:, [parameter]], sign)
            assembly.add_entries(starts, amount[[parameter]], -1.0)
            [cost] = assembly.add_rows(stage.labels(1, 1), -np.inf, 0.0)
            for row in cost, gain:
                assembly.add_entries(np.full(rays.shape, row), rays, chances * stage.cost)
            if links := stage.node.successors:
                for child, weight, columns in zip(
                    links.children, links.weights, links.maps, strict=True
                ):
                    rows = np.tile(handed[child], (stage.classes, 1))
                    assembly.add_entries(rows, rays[:, columns], sign * weight * chances)
    return assembly, amounts


def _add_rays(assembly: Assembly, stage: Stage, parameter: int | None, sign: float) -> Ints:
    """Add a ray for each class, along which no integer and no other parameter moves.

    The outgoing state moves in the direction of `sign`, or in any if that is 0.
    """
    width, node = stage.width, stage.node
    lower, upper = (np.where(np.isinf(b), b, 0.0) for b in (stage.lower, stage.upper))
    still = np.flatnonzero(node.program.integer | (np.arange(width) < node.parameters))
    still = still[still != parameter]
    lower[:, still] = upper[:, still] = 0.0
    if node.successors and sign:
        (lower if sign > 0 else upper)[:, node.successors.state] = 0.0
    rays = assembly.add_columns(
        stage.labels(stage.classes, width), lower[:, :width], upper[:, :width]
    )
    labels = stage.labels(stage.classes, stage.layout.rows)
    rows = assembly.add_rows(labels, lower[:, width:], upper[:, width:])
    assembly.add_entries(rows[:, stage.row], rays[:, stage.column], stage.coefficients)
    return rays


def _holds(assembly: Assembly, x: Floats) -> bool:
    """Check the rows against the unscaled data, each to a share of its own terms."""
    program = assembly.finish()[0]
    matrix, height = program.matrix, program.matrix.shape[0]
    terms = matrix.value * x[matrix.column]
    sums = np.bincount(matrix.row, terms, height)
    room = RESIDUAL * np.bincount(matrix.row, np.abs(terms), height)
    return bool(((program.row_lower <= sums + room) & (sums - room <= program.row_upper)).all())
