"""Benders' method on samples of the outcomes, for nodes that have too many to list."""

import math

from smagic.benders.choice import Traits
from smagic.benders.network import Network
from smagic.benders.run import Run
from smagic.benders.sampled.fresh import Policy, Setting
from smagic.benders.sampled.infanger import Infanger
from smagic.benders.sampled.replication import Replications
from smagic.benders.solution import Solution, Verdict
from smagic.errors import UsageError
from smagic.graph import Graph
from smagic.lp.engine import Settings


def sampled(
    graph: Graph, run: Run, kernel_size: int, settings: Settings, start: Solution | None
) -> tuple[Verdict, Network]:
    """The network's optimality cuts are estimates: they make a policy, and prove no bound."""
    traits = Traits.of(graph)
    two_stage = traits.two_stage and bool(graph.root.successors) and graph.root.outcomes == 1
    if objection := _objection(graph, traits, two_stage, run.options.sampling):
        raise UsageError(f"--method sampled cannot solve this problem: {objection}")
    setting, earlier = Setting(graph, run, kernel_size, settings, two_stage), None
    if start and start.cuts is not None:
        earlier = setting.policy(start.cuts)
        setting.inherit(earlier.network)
        run.resume(start.report, earlier.network.cuts)
    verdict, method = _train(setting, earlier)
    run.deadline = math.inf  # the time limit is for training
    policy, low = method.best_policy()
    return policy.concluded(verdict, low), policy.network


def _train(setting: Setting, earlier: Policy | None) -> tuple[Verdict, Infanger | Replications]:
    if setting.run.options.sampling == "importance":
        infanger = Infanger(setting, earlier)
        if verdict := infanger.train():
            return verdict, infanger
    replications = Replications(setting, earlier)
    return replications.train(), replications


def _objection(graph: Graph, traits: Traits, two_stage: bool, sampling: str) -> str:
    advice = "give the random data fewer outcomes, and use sddp"
    for node in graph.nodes:
        if node.successors and not node.successors.risk.neutral:
            return f"{node.title} has a RISK, which fresh draws cannot estimate; {advice}"
    if traits.integer_recourse:
        return f"it has integer variables below the root; {advice}"
    if sampling == "importance" and not two_stage:
        return (
            "--sampling importance needs two stages, and a root with no random data;"
            " use --sampling auto"
        )
    return ""
