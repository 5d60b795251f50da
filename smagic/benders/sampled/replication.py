"""Independent samples, solved side by side, after Mak, Morton and Wood.

On average a sample's optimum lies below the true one, so the bounds of several samples give a
lower confidence limit, however far each was solved. The first sample's policy, tried on fresh
draws, gives the upper limit. While the interval is too wide, larger samples are drawn.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from smagic.benders.estimate import estimate_of, fewest_paths, path_length, sample_effort
from smagic.benders.floors import set_floors
from smagic.benders.network import Network, branch_count
from smagic.benders.result import Estimate
from smagic.benders.run import INTERRUPTED, UNFINISHED
from smagic.benders.sampled.feasible import Limit
from smagic.benders.sampled.fresh import MOST_REPAIRS, Policy, Setting, interval_of, judged
from smagic.benders.sampled.outcomes import SAMPLERS, sampled_graph
from smagic.benders.sampled.replicas import MultiStage, Replica, TwoStage
from smagic.benders.sampling import OUTCOMES, rarest
from smagic.benders.solution import NO_OPTIMUM, Verdict
from smagic.benders.stopping import LONGEST_TEST, STALLED, paths_after
from smagic.benders.unbounded import recession
from smagic.graph import Graph
from smagic.lp.highs.calls import HaltedError

REPLICAS = 6
FIRST_SIZE = 40
LARGEST_SIZE = {True: 50_000, False: 2000}  # with two stages, and with more
MOST_NUMBERS = 20_000_000  # in the outcomes of one sample
MOST_THETAS = 512
LOWER_SHARE = 0.4  # of the gap, for the error of the lower end


class Replications:
    def __init__(self, setting: Setting, earlier: Policy | None) -> None:
        self.setting, self.run, self.graph = setting, setting.run, setting.graph
        self.gap = self.run.options.tolerance(exact=False)
        # The policy and the lower limit of the last samples that were solved.
        self.policy, self.low = earlier, -math.inf
        self.latest: Estimate | None = None  # from this iteration's trial
        self.repairs = 0
        entries = sum(len(f.target) for node in self.graph.nodes for f in node.factors)
        self.largest = min(LARGEST_SIZE[setting.two_stage], MOST_NUMBERS // max(1, entries))
        wanted = np.clip(1 / rarest(self.graph), FIRST_SIZE, max(FIRST_SIZE, self.largest // 20))
        self.draw(self.run.options.samples or round(wanted))

    def draw(self, size: int) -> None:
        self.size, self.rounds, self.due = size, 0, 0
        self.first_solve = self.run.lp_solves
        self.listed = all(node.outcomes <= size for node in self.graph.nodes)
        self.replicas = [self._replica(n == 0) for n in range(1 if self.listed else REPLICAS)]

    def _replica(self, lead: bool) -> Replica:
        setting = self.setting
        sampler = SAMPLERS[self.run.options.sampling](setting.rng(OUTCOMES), cyclic=False)
        graph = sampled_graph(self.graph, self.size, sampler)
        thetas = self._thetas(graph)
        network = Network(graph, lambda node: thetas, setting.kernel_size, setting.settings)
        set_floors(network)
        for limit in setting.limits:
            limit.impose(network)
        if setting.two_stage:
            return TwoStage(network, self.run, self.policy.point if self.policy else None, lead)
        return MultiStage(network, self.run)

    def _thetas(self, graph: Graph) -> int:
        future = graph.root.successors
        if not (future and self.setting.two_stage) or self.run.options.cuts == "single":
            return 1
        states = len(set(np.concatenate(future.maps).tolist()))
        wanted = MOST_THETAS if self.run.options.cuts == "multi" else 16 + 4 * states
        return min(branch_count(graph, future), wanted, MOST_THETAS)

    def train(self) -> Verdict:
        run = self.run
        try:
            while not (reason := run.limit()):
                self.latest = None
                verdict = self._iterate()
                run.cuts = self.replicas[0].network.cuts
                run.record(-math.inf, self.latest)
                if verdict:
                    return verdict
                policy = self.policy
                unfinished = Verdict("stopped", UNFINISHED, root=policy.root if policy else None)
                network = policy.network if policy else self.replicas[0].network
                run.checkpoint(network, partial(replace, unfinished))
        except HaltedError:
            reason = run.halted()
        return Verdict("stopped", reason or INTERRUPTED)

    def best_policy(self) -> tuple[Policy, float]:
        """The policy to return, and the lower limit."""
        low = self.low if self.low > -math.inf else self._lower()[0]
        return self.policy or self.setting.policy(self.replicas[0].policy()), low

    def _lower(self) -> tuple[float, float]:
        """The lower limit, and how far it lies below the mean of the bounds."""
        bounds = np.array([replica.bound for replica in self.replicas])
        if not np.isfinite(bounds).all():
            return -math.inf, 0.0
        if self.listed:
            return float(bounds[0]), 0.0
        estimate = estimate_of(bounds)
        return estimate.mean - estimate.half_width, estimate.half_width

    def _allowed(self) -> float:
        """The widest interval that would pass."""
        low, error = self._lower()
        return max(self.gap, 1e-9) * (max(1.0, abs(low + error)) if low > -math.inf else 1.0)

    def _settled(self, replica: Replica, share: float) -> bool:
        """To a share of the gap. Nor is sddp taken far below the noise between the samples."""
        if self.setting.two_stage:
            return replica.settled(self._allowed() * (1e-5 if self.listed else 0.05))
        return replica.settled(share * max(self._allowed(), self._lower()[1]))

    def _iterate(self) -> Verdict | None:
        self.rounds += 1
        for replica in self.replicas:
            if self.setting.two_stage and self._settled(replica, 0.0):
                continue
            if verdict := replica.step():
                return verdict if verdict.status == "infeasible" else self._diverged(verdict)
            if self.run.halted():
                return None
        if self.rounds < self.due or not all(self._settled(r, 0.2) for r in self.replicas):
            return None
        self.due = math.ceil(1.5 * self.rounds)
        return self._judge()

    def _judge(self) -> Verdict | None:
        """With the samples solved: pass, train on, or draw larger ones."""
        self.policy = self.setting.policy(self.replicas[0].policy())
        (self.low, error), rule = self._lower(), self.run.options.stop
        if rule == "stall":
            return Verdict("stopped", STALLED)
        shortfall = error / (LOWER_SHARE * self._allowed())
        if shortfall <= 1.5 or self._last or self.policy.confined:
            repairs = self.repairs
            if (verdict := self._test(self.policy)) and rule != "none":
                return verdict
            if self.repairs > MOST_REPAIRS and rule != "none":
                return Verdict("stopped", "fresh draws keep turning out infeasible")
            if self.repairs > repairs or not all(self._settled(r, 0.02) for r in self.replicas):
                return None
        if not self._last:
            self.draw(min(self.largest, self.size * int(np.clip(shortfall**2, 2, 8))))
        elif rule != "none" and not self.run.halted():
            cause = STALLED if self.listed else f"samples of {self.size} are the largest"
            reason, upper = f"{cause}, and the interval is wider than {self.gap:g}", self.latest
            interval = interval_of(self.low, upper) if upper else None
            return Verdict("stopped", reason, estimate=upper, interval=interval)
        elif self.setting.two_stage:
            self.draw(self.size)
        return None

    @property
    def _last(self) -> bool:
        return self.listed or self.size >= self.largest

    def _test(self, policy: Policy) -> Verdict | None:
        """Each trial says how many draws the next needs, and the first is only a pilot."""
        network = policy.network
        basis = "all outcomes" if self.listed else f"{REPLICAS} samples of {self.size}"
        if network.cyclic and not self.listed:
            basis += "; on a cycle its lower end is approximate"
        if self.listed and self.setting.two_stage:
            self.latest = policy.exact_cost()
            if self.latest and (verdict := judged(self.low, self.latest, self.gap, basis)):
                return verdict
        basis += policy.caveat
        # Beyond this, larger samples are the cheaper way to a narrow interval.
        most = 3 * (self.run.lp_solves - self.first_solve) / path_length(network)
        if self._last:
            most = max(most, 1000 * LONGEST_TEST / sample_effort(network, 1000))
        paths, pilot = 2 * fewest_paths(network), True
        most = max(most, 10 * paths)
        while paths:
            trial = policy.trial(paths)
            if trial.infeasible:
                self._repair(policy.limits(trial))
            if not (estimate := trial.estimate):
                return None
            self.latest = estimate
            if not pilot and (verdict := judged(self.low, estimate, self.gap, basis)):
                return verdict
            paths, pilot = self._next_paths(estimate, most), False
        return None

    def _next_paths(self, estimate: Estimate, most: float) -> int:
        """0 if no trial that can be afforded is likely to pass."""
        paths = paths_after(estimate, self._allowed(), max(0.0, estimate.mean - self.low), 0.3)
        paths = paths and max(2 * estimate.paths, paths)
        if paths <= most:
            return paths
        return int(most) if paths <= 2 * most and 2 * estimate.paths <= most else 0

    def _repair(self, limits: list[Limit]) -> None:
        self.repairs, self.due = self.repairs + 1, 0
        self.setting.limits += limits
        self.policy, self.low = None, -math.inf
        for replica in self.replicas:
            replica.reopen()
            for limit in limits:
                limit.impose(replica.network)

    def _diverged(self, verdict: Verdict) -> Verdict | None:
        """An unbounded sample proves nothing if the ray depends on what was drawn."""
        if self.listed:
            return verdict
        whole = recession(Network(self.graph))
        if all(node.outcomes <= self.size for node in whole.nodes):
            if verdict.status != "unbounded":
                return verdict
            caveat = "if the outcomes that were not drawn are feasible too"
            return Verdict("unbounded", f"{NO_OPTIMUM.reason}, {caveat}")
        if self._last:
            reason = f"a sample of {self.size} is unbounded, so the problem may be unbounded too"
            return Verdict("stopped", reason)
        self.draw(min(self.largest, 8 * self.size))
        return None
