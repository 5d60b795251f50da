"""Keeps the account of what each kind of cut gains for its work, and admits the kinds that pay.

The kinds are numbered from the cheapest on. A gain is the rise of the cost-to-go at a trial state
beyond what the cheaper kinds reached there, as a share of the gap. Work is the effort of the work
model, so that runs repeat.
"""

from dataclasses import dataclass

from smagic.benders import tuning
from smagic.graph import Floats


@dataclass
class _Account:
    """Holds one kind's whole effort, and sums over its trial states in which older ones fade."""

    spent: float = 0.0
    gain: float = 0.0
    effort: float = 0.0
    states: float = 0.0

    @property
    def rate(self) -> float:
        """The recent gain for a unit of effort, which is zero if that gain is negligible."""
        gains = self.effort and self.gain > tuning.LAGRANGIAN_GAIN * self.states
        return self.gain / self.effort if gains else 0.0


class Ledger:
    """Says how many trial states a kind of cut may take."""

    def __init__(self, kinds: int) -> None:
        self.accounts = [_Account() for _ in range(kinds)]

    def enter(self, kind: int, gains: Floats, effort: float) -> None:
        """Take note of a kind's gain at each of some states, and of its effort for them all."""
        account, kept = self.accounts[kind], (1 - 1 / tuning.GAIN_MEMORY) ** len(gains)
        account.spent += effort
        account.gain = kept * account.gain + float(gains.sum())
        account.effort = kept * account.effort + effort
        account.states = kept * account.states + len(gains)
        if not kind:
            # A kind that is no longer called for must not bar the dearer ones by its old gains.
            for other in self.accounts[1:]:
                other.gain *= (1 - 1 / tuning.IDLE_MEMORY) ** len(gains)

    def admits(self, kind: int, effort: float, most: int) -> int:
        """Return how many states a kind may take now, if each is expected to need that effort.

        It may take the `most` if it gains as much for its work as every cheaper kind does, and
        otherwise only its trials.
        """
        pays = all(self.accounts[kind].rate >= cheaper.rate for cheaper in self.accounts[:kind])
        return most if pays else self.trials(kind, effort)

    def trials(self, kind: int, effort: float) -> int:
        """Return how many states fit in the small allowance in which a kind can show its gain."""
        cheaper = sum(account.spent for account in self.accounts[:kind])
        allowance = tuning.FREE_CUT_EFFORT + tuning.TRIAL_SHARE * cheaper
        return int(max(0.0, allowance - self.accounts[kind].spent) / effort)
