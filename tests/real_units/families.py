"""The families of synthetic models. Each function makes one model, in well-scaled units."""

import math

import numpy as np

from tests.real_units.dice import rounded


def reservoirs(dice):
    """A cascade of reservoirs and some thermal units meet a load."""
    switched = dice.chance(0.45)
    model = dice.skeleton(integer_recourse=switched)
    dams, plants = range(dice.pick(1, 2, 2, 3)), range(dice.pick(0, 1, 2, 2) or switched)
    water, energy = dice.unit(model, 1e-7, 1e-1), dice.unit(model)
    size = [dice.pick(1.0, dice.magnitude(1e-3, 1)) for _ in dams]
    top, power = [dice.between(3, 10) for _ in dams], [dice.between(0.5, 1.5) for _ in dams]
    spill = max(dice.magnitude(1e-8, 1e-3), rounded(1e-11 * water / model.money))
    deficit, wet = dice.magnitude(10, 1e5), dice.chance(0.25)  # if wet, spill may be the only cost
    memory = dice.between(0.2, 0.8) if dice.chance(0.4) else 0.0
    for d in dams:
        model.state[f"level{d}"] = dice.between(0.1, 0.95) * top[d]
        model.state |= {f"inflow{d}": dice.between(0.5, 2)} if memory else {}
    for stage in model.stages:
        supply = {"deficit": 1}
        stage.add("deficit", energy, cost=deficit)
        for d in dams:
            unit, rain = water * size[d], dice.outcomes(stage, 0.1, 2 + stage.regime)
            stage.add(f"level{d}", unit, upper=top[d])
            stage.add(f"flow{d}", unit, upper=dice.between(1.5, 4))
            stage.add(f"spill{d}", unit, cost=spill)
            balance = {f"level{d}": 1, f"old_level{d}": -1, f"flow{d}": 1, f"spill{d}": 1}
            if d and size[d - 1] <= 10 * size[d]:
                balance |= dict.fromkeys([f"flow{d - 1}", f"spill{d - 1}"], -size[d - 1] / size[d])
            if memory:
                stage.add(f"inflow{d}", unit, lower=-math.inf)
                trend = {f"inflow{d}": 1, f"old_inflow{d}": -memory}
                stage.require(f"trend{d}", unit, trend, "=", rain)
                balance[f"inflow{d}"] = -1
            stage.require(f"water{d}", unit, balance, "=", 0.0 if memory else rain)
            supply[f"flow{d}"] = power[d] * dice.pick(1, 1, size[d])
            if not stage.calls and dice.chance(0.5):
                stage.add(f"low{d}", unit, cost=dice.between(1, 8))
                target = {f"level{d}": 1, f"low{d}": 1}
                stage.require(f"target{d}", unit, target, ">=", dice.between(0.3, 0.8) * top[d])
        for p in plants:
            most, heat, on = dice.between(0.5, 2), f"heat{p}", f"on{p}"
            stage.add(heat, energy, cost=dice.between(1, 6), upper=most)
            supply[heat] = 1
            if switched:
                stage.add_integer(on, cost=dice.between(0.1, 2))
                stage.require(f"most{p}", energy, {heat: 1, on: -most}, "<=")
                stage.require(f"least{p}", energy, {heat: 1, on: -0.4 * most}, ">=")
        load = dice.between(0.1, 0.8) if wet else dice.between(1, 2 + 1.5 * len(dams))
        stage.require("load", energy, supply, "=", load)
    return model


def stock(dice):
    """Products share a plant. Demand that is not met is lost, is owed, or is not allowed."""
    whole = dice.pick("", "", "", "root", "always")
    model = dice.skeleton(integer_recourse=whole == "always")
    products = range(dice.pick(1, 2) if whole == "always" else dice.pick(1, 2, 3, 5, 8))
    units, hours = [dice.unit(model) for _ in products], dice.magnitude(1, 1e6)
    lots, effort = ([dice.between(0.6, 1.6) for _ in products] for _ in range(2))
    shortage, penalty = dice.pick("lost", "owed", "barred"), dice.magnitude(5, 1e6)
    price = dice.pick(0.0, dice.between(3, 6))
    for p in products:
        model.state[f"stock{p}"] = dice.between(0, 2)
        model.state |= {f"short{p}": 0.0} if shortage == "owed" else {}
    for stage in model.stages:
        used = {}
        for p, unit in enumerate(units):
            cost, demand = dice.between(1, 3), dice.outcomes(stage, 0.3, 3 + 0.5 * stage.regime)
            if whole == "always" or (whole and not stage.period):
                lot = lots[p]
                stage.add_integer(f"make{p}", upper=8, cost=cost * lot)
            else:
                lot = 1.0
                stage.add(f"make{p}", unit, cost=cost * dice.outcomes(stage, 0.8, 1.2))
            room = dice.pick(math.inf, dice.between(3, 8))
            stage.add(f"stock{p}", unit, cost=dice.magnitude(1e-4, 0.5), upper=room)
            stage.add(f"sold{p}", unit, cost=-price)
            balance = {f"stock{p}": 1, f"old_stock{p}": -1, f"make{p}": -lot, f"sold{p}": 1}
            stage.require(f"balance{p}", unit, balance, "=")
            served = {f"sold{p}": 1}
            if shortage != "barred":
                stage.add(f"short{p}", unit, cost=penalty)
                served |= {f"short{p}": 1} | ({f"old_short{p}": -1} if shortage == "owed" else {})
            stage.require(f"demand{p}", unit, served, "=", demand)
            used[f"make{p}"] = effort[p] * lot
        capacity = dice.between(1.5, 3) if stage.period else dice.between(3, 6)
        stage.require("plant", hours, used, "<=", capacity * sum(effort))
    return model


def portfolio(dice, may_be_careless=True):
    """A fund borrows and sells short. One that is careless has no limit, and may be unbounded."""
    tickets = dice.pick("", "", "", "root", "always")
    model = dice.skeleton(integer_recourse=tickets == "always")
    assets = range(dice.pick(1, 2) if tickets == "always" else dice.pick(1, 2, 3, 4))
    cash = dice.pick(model.money, model.money, dice.unit(model, 1e-9, 1))
    units = [dice.pick(cash, cash, rounded(cash / dice.magnitude(0.1, 1e4), 3)) for _ in assets]
    fee, penalty = dice.magnitude(1e-4, 2e-2), dice.pick(1e6, dice.magnitude(2, 1e6))
    leverage, credit = dice.magnitude(1.5, 1e3), dice.between(0, 20)
    careless = may_be_careless and dice.chance(0.35)
    model.state = {"cash": dice.between(2, 8)} | {f"hold{a}": dice.between(0, 3) for a in assets}
    start = sum(model.state.values())
    for stage in model.stages:
        stage.add("cash", cash, lower=-credit)
        stage.add("topup", cash, cost=penalty)
        budget, wealth = {"cash": 1, "old_cash": -1.01, "topup": -1}, {"cash": 1}
        for a, unit in enumerate(units):
            hold, buy, sell = f"hold{a}", f"buy{a}", f"sell{a}"
            ticket = stage.calls and (tickets == "always" or (tickets and not stage.period))
            most = dice.between(5, 20) if ticket else math.inf
            stage.add(hold, unit, lower=-math.inf)
            stage.add(buy, unit, upper=most)
            stage.add(sell, unit, upper=most)
            growth = dice.outcomes(stage, 0.75, 1.35 - 0.05 * stage.regime)
            roll = {hold: 1, f"old_{hold}": -growth, buy: -1, sell: 1}
            stage.require(f"roll{a}", unit, roll, "=")
            budget, wealth[hold] = budget | {buy: 1 + fee, sell: fee - 1}, 1
            if ticket:
                stage.add_integer(f"ticket{a}", cost=dice.magnitude(0.01, 1))
                size = dice.pick(-2 * most, dice.big_m(-2 * most))
                stage.require(f"trade{a}", unit, {buy: 1, sell: 1, f"ticket{a}": size}, "<=")
            if not careless:
                stage.require(f"long{a}", unit, {hold: 1}, "<=", leverage * start)
                stage.require(f"short{a}", unit, {hold: 1}, ">=", -leverage * start)
        stage.require("budget", cash, budget, "=", dice.between(-1, 0.5))
        stage.require("solvent", cash, wealth, ">=", dice.between(0.3, 0.9) * start)
        for name in () if stage.calls else wealth:
            stage.variables[name].cost = -1.0
    model.maximize = dice.chance(0.8)
    return model


def fixed_charges(dice):
    """Sites are opened at the root, and may need a set-up in each period. Every M is lazy."""
    setups = dice.chance(0.45)
    model = dice.skeleton(integer_recourse=setups)
    sites = range(dice.pick(1, 2) if setups else dice.pick(1, 2, 3, 4))
    unit, penalty, peak = dice.unit(model), dice.magnitude(4, 1e3), 5.0
    needed = peak * model.periods  # nothing is gained by making more than can ever be sold
    model.state = {"stock": 0.0} | {f"size{s}": 0.0 for s in sites}
    for stage in model.stages:
        stage.add("stock", unit, cost=dice.between(0.05, 1))
        stage.add("short", unit, cost=penalty)
        balance = {"old_stock": 1, "stock": -1, "short": 1}
        for s in sites:
            size, make = f"size{s}", f"make{s}"
            if not stage.period:
                stage.add(size, unit, cost=dice.pick(0.0, dice.between(0.1, 1)))
                stage.add_integer(f"open{s}", cost=dice.magnitude(1, 100))
                stage.require(f"site{s}", unit, {size: 1, f"open{s}": dice.big_m(-needed)}, "<=")
                continue
            stage.add(size, unit)
            stage.add(make, unit, cost=dice.between(0.5, 3))
            stage.require(f"keep{s}", unit, {size: 1, f"old_{size}": -1}, "=")
            stage.require(f"limit{s}", unit, {make: 1, f"old_{size}": -1}, "<=")
            balance[make] = 1
            if setups:
                stage.add_integer(f"run{s}", cost=dice.between(0.5, 8))
                stage.require(f"setup{s}", unit, {make: 1, f"run{s}": dice.big_m(-needed)}, "<=")
        demand = dice.outcomes(stage, 0.2, peak) if stage.period else 0.0
        stage.require("demand", unit, balance, "=", demand)
    return model


def rare_events(dice):
    """A reserve is kept against a disaster, which is a rare outcome or a rare regime."""
    model = dice.skeleton()
    rarity, unit = dice.magnitude(1e-6, 1e-2), dice.unit(model, dearest=10)
    loss, whole = rounded(dice.magnitude(0.1, 30) / rarity), dice.chance(0.2)
    model.state = {"reserve": dice.between(0, 1)}
    for stage in model.stages:
        if len(stage.calls) > 1:
            total, callees = sum(w for w, _ in stage.calls), [s for _, s in stage.calls]
            weights = total * _with_a_rare_last(dice, len(callees), rarity)
            stage.calls = list(zip(weights, callees, strict=True))
        need = dice.outcomes(stage, 0.5, 2) * (1 + stage.regime)
        if len(stage.chances) > 1:
            stage.chances = tuple(_with_a_rare_last(dice, len(need), rarity))
            need[-1] = dice.between(4, 10)
        if whole and not stage.period:
            stage.add_integer("buy", upper=30, cost=dice.between(0.5, 2))
        else:
            most = dice.between(1, 3) if stage.period else math.inf
            stage.add("buy", unit, cost=dice.between(0.5, 2) + stage.period, upper=most)
        stage.add("reserve", unit, cost=dice.between(0.01, 0.3))
        stage.add("unmet", unit, cost=loss)
        cover = {"old_reserve": dice.between(0.9, 1), "buy": 1, "unmet": 1, "reserve": -1}
        stage.require("cover", unit, cover, "=", need)
    return model


def _with_a_rare_last(dice, count, rarity):
    return np.append((1 - rarity) * np.array(dice.chances(count - 1)), rarity)


def far_bounds(dice):
    """Another family's model has large numbers for "no limit". Now and then one is reached."""
    family = dice.pick(reservoirs, stock, rare_events, portfolio)
    model = portfolio(dice, may_be_careless=False) if family is portfolio else family(dice)
    far, share = dice.pick(1e12, 1e15, 1e18, dice.magnitude(1e12, 1e18)), dice.pick(0.3, 1.0)
    for stage in model.stages:
        for variable in stage.variables.values():
            if dice.chance(share):
                variable.far = max(far, rounded(1e5 * variable.unit, 1))
    if dice.chance(0.1):
        small = dice.magnitude(1e-3, 1e3)
        model.root.add("export", far, cost=-dice.magnitude(1e-3, 1) * far / model.money, upper=1.0)
        model.root.add("gift", small, cost=-small / model.money, upper=1.0)
        model.root.require("courtesy", far, {"gift": small / far, "export": -1}, "<=")
    return model


FAMILIES = {
    family.__name__: family
    for family in (reservoirs, stock, portfolio, fixed_charges, rare_events, far_bounds)
}
