"""Makes the synthetic model of a seed, and spoils a share of them so that they have no optimum."""

from tests.real_units.dice import Dice
from tests.real_units.families import FAMILIES


def family_of(seed):
    return list(FAMILIES)[seed % len(FAMILIES)]


def generate(seed):
    dice = Dice(seed, 0)
    model = FAMILIES[family_of(seed)](dice)
    if dice.chance(0.1):
        dice.pick(_promise_too_much, _forget_a_limit)(dice, model)
    return model


def _promise_too_much(dice, model):
    """Let one outcome of the last period need a little more than the root can set aside."""
    unit, most = _add_permits(dice, model, cost=dice.between(0.1, 1)), dice.between(1, 5)
    model.root.variables["permits"].upper = most
    last = model.stages[-1]
    need = dice.outcomes(last, 0, 0.9 * most)
    need[-1] = most * (1 + dice.magnitude(1e-3, 1))
    last.require("promise", unit, {"permits": 1}, ">=", need)


def _forget_a_limit(dice, model):
    """Let the root buy any amount of something that the last period sells for more."""
    _add_permits(dice, model, cost=dice.between(0.1, 1))
    discount, stage = 1.0, model.root
    while stage.calls:
        discount, stage = discount * sum(weight for weight, _ in stage.calls), stage.calls[0][1]
    price = model.root.variables["permits"].cost * (1 + dice.magnitude(1e-2, 1)) / discount
    for stage in model.stages:
        if not stage.calls:
            stage.variables["permits"].cost = -price


def _add_permits(dice, model, cost):
    """Add a state that the root buys and the later periods hand on, and return its unit."""
    unit, model.state["permits"] = dice.unit(model), 0.0
    model.root.add("permits", unit, cost=cost)
    for stage in model.stages[1:]:
        stage.add("permits", unit)
        stage.require("hand_on", unit, {"permits": 1, "old_permits": -1}, "<=")
    return unit
