"""Decides what to do now, in one instance, on what has just been observed."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from smagic.errors import InputError, UsageError, warn
from smagic.expand.observing.model import Observation
from smagic.expand.observing.names import Label
from smagic.graph import Graph, Node, spell
from smagic.graph.paths import Level
from smagic.policy.decide import Decision, decide_outcome, decision_of, incoming_state
from smagic.policy.named import by_label, node_named, unknown
from smagic.policy.observing.nearest import distances, least
from smagic.policy.observing.posing import PosedStage, Poser
from smagic.policy.observing.solving import StageSolver
from smagic.policy.observing.stages import arguments_of
from smagic.policy.policy import AppliedPolicy
from smagic.policy.quantities import RANDOM, Catalogue
from smagic.policy.replay import FullyDecided


class ObservingPolicy:
    """Makes single decisions. It keeps the model compiled from one to the next."""

    def __init__(self, policy: AppliedPolicy) -> None:
        self.policy, self._poser = policy, Poser(policy)

    def decide(
        self, instance: str | None, state: Mapping[str, Any] | None, observed: Mapping[str, Any]
    ) -> Decision:
        """Return the decisions of an instance, with observed values in place of its own."""
        policy, row = self.policy, np.zeros(1, np.int64)
        stage = self._poser.evaluating(lambda: self._stage(instance, observed))
        incoming = incoming_state(policy, stage.origin, state)
        if stage.outcome is not None:
            return decide_outcome(policy, stage.origin, incoming, stage.outcome)
        graph = Graph((policy.graph.root, stage.node))  # the root gives costs their sign
        level = Level(
            row,
            row,
            row,
            row + 1,
            policy.flat.successors_of[[stage.origin]],
            row[:, None],
            np.ones(1),
        )
        results = FullyDecided(policy.flat, level, incoming[None, :], True, graph.nodes)
        self._solver.decide(stage, results, 0, with_duals=True)
        selection = Catalogue(graph, [stage.values]).select(None, has_cuts=True)
        values = selection.values(level, row, results)
        selection.put_observed(values, [stage.values])
        return decision_of(stage.node, results, selection, values[0])

    @cached_property
    def _solver(self) -> StageSolver:
        policy = self.policy
        ahead = policy.rule(with_duals=True) if policy.trained.solution.lookahead else None
        return StageSolver(policy, policy.engines("auto", 0), ahead.policy_graph if ahead else None)

    def _stage(self, instance: str | None, observed: Mapping[str, Any]) -> PosedStage:
        """Pose the instance that is named, or the nearest of those that fit a name with `*`."""
        poser, nodes = self._poser, self._fitting(instance)
        observation = self._observation(nodes[0], observed)
        if len(nodes) > 1:
            own = [poser.model.own_values(poser.instance(node), observation) for node in nodes]
            nodes = [nodes[place] for place in least(distances(own, observation))]
        try:
            stage = poser.pose(nodes[0], observation)
        except InputError as error:
            if error.diagnostics[0].location:
                raise
            raise UsageError(error.diagnostics[0].message) from None
        for label in observation.keys() - stage.observed.used.keys():
            if entries := poser.model.entries(poser.instance(stage.origin), label.name):
                raise unknown(f"{stage.node.name} has no data", str(label), entries)
        return stage

    def _fitting(self, instance: str | None) -> list[int]:
        """Return the nodes that a name stands for. In `HOUR(5,*)`, any argument fits the `*`."""
        nodes = self.policy.graph.nodes
        model, _, written = str(instance).removesuffix(")").partition("(")
        wanted = [argument.strip() for argument in written.split(",")]

        def fits(index: int) -> bool:
            arguments = list(map(spell, arguments_of(nodes[index]).values()))
            same_model = nodes[index].model == model and len(arguments) == len(wanted)
            return same_model and all(w in ("*", a) for w, a in zip(wanted, arguments, strict=True))

        fitting = list(filter(fits, range(len(nodes)))) if "*" in wanted else []
        if len(fitting) == 1 and _has_other_values(nodes, fitting[0], wanted):
            only = nodes[fitting[0]].name
            warn(f"only {only} fits {instance}, so it is taken whatever has been observed")
        return fitting or [node_named(nodes, instance)]

    def _observation(self, node: int, observed: Mapping[str, Any]) -> Observation:
        """Return a value for each label. A name that only other models have is let pass."""
        model, instance, found = self._poser.model, self._poser.instance(node), {}
        for written, given in observed.items():
            label = Label.of(str(written).removeprefix(f"{RANDOM}."))
            if not (name := model.names.spelling(label.name)):
                raise unknown("the model has no data", label.name, model.names.observable)
            model.names.require(name)
            if entries := model.entries(instance, name):
                named = {str(Label(name, label.key)): given}
                for text, value in by_label(named, entries, "observation").items():
                    found[Label.of(text)] = _value(text, value)
        return found


def _has_other_values(nodes: Sequence[Node], index: int, wanted: list[str]) -> bool:
    """Say whether other instances of a node's model differ from it where `wanted` has a `*`."""

    def starred(node: Node) -> list[object]:
        pairs = zip(wanted, arguments_of(node).values(), strict=False)
        return [value for written, value in pairs if written == "*"]

    own = nodes[index]
    return any(node.model == own.model and starred(node) != starred(own) for node in nodes)


def _value(label: str, value: object) -> float | str:
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value)
    if not isinstance(value, Real) or math.isnan(value):
        raise UsageError(f"the observed {label} must be a number or a string, not {value!r}")
    return float(value)
