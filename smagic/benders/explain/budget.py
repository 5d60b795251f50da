"""The time that an explanation may take."""

from smagic.benders import tuning
from smagic.benders.core.run import Run
from smagic.benders.options import Options


class Budget:
    """Gives side runs that end when the user's run must, or at a deadline of their own."""

    def __init__(self, run: Run) -> None:
        self._run, self._solve = run, max(run.seconds, run.log[-1].seconds if run.log else 0.0)
        self.search = self._aside(*tuning.SEARCH_TIME)

    def narrowing(self) -> Run:
        return self._aside(*tuning.NARROWING_TIME)

    def _aside(self, least: float, multiple: float) -> Run:
        return self._run.side_run(Options(), max(least, multiple * self._solve))
