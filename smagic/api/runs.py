"""Takes a run as users give it: a folder, or a policy."""

from os import PathLike
from typing import TYPE_CHECKING

from smagic.api.policy import Policy, load_policy
from smagic.errors import UsageError

if TYPE_CHECKING:
    from smagic.policy.trained import Trained


def trained_of(run: str | PathLike[str] | Policy, caller: str) -> "Trained":
    """Return all that a run left behind. `caller` names the argument or function in a refusal."""
    if isinstance(run, str | PathLike):
        run = load_policy(run)
    if not isinstance(run, Policy):
        kind = type(run).__name__
        raise UsageError(f"{caller} takes a run's folder or `result.policy`, not a {kind}")
    return run._trained
