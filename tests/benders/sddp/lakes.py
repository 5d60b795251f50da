"""A small synthetic model in the shape of a chain, a lattice or a cycle, under any risk."""

# Two synthetic lakes. Their irregular numbers leave no ties in decisions, duals or values.
LAKES = """MODEL S(t, w, before) parameter data t, w; parameter vars before[2];
DATA move[2, 2] = [[0.7, 0.3], [0.45, 0.55]];
RANDOM k ~ discrete([1, 2, 3], [0.2, 0.5, 0.3]);
VARS level[2] <= 90, hydro[2], spill[2], fuel[2, 12] <= 3.1, short[2], sent >= -4.3 <= 3.7;
{risk}
OBJECTIVE minimize c = {later} + 0.13*sent + sum{{i IN 1..2}} (400*short[i] + 0.7*spill[i]
  + 0.011*i*level[i] + sum{{u IN 1..12}} (u*u + sin(3*u + 5*i + t + w))*fuel[i,u]);
CONSTRAINTS FOR {{i IN 1..2}} {{
  level[i] + hydro[i] + spill[i] = before[i] + 3*k + 2*w + 2*sin(7*k + 3*i + t),
  hydro[i] + short[i] + (3 - 2*i)*sent + sum{{u IN 1..12}} fuel[i,u] = 33 + 5*cos(2*i + t)}};
END MODEL generate S(1, 1, [31.3, 22.9]);"""
SHAPES = {
    "chain": "(if t < 5 then 0.97*S(t + 1, 1, level) else 0)",
    "lattice": "sum{v IN 1..2, t < 5} 0.97*move[w,v]*S(t + 1, v, level)",
    "cycle": "0.8*S(3 - t, 1, level)",
}
RISKS = {
    "mean": "",
    "cvar": "RISK cvar(tail = 0.4, weight = 0.6);",
    "worst case": "RISK worst_case;",
}


def lakes(shape, risk="mean"):
    return LAKES.format(later=SHAPES[shape], risk=RISKS[risk])


def short(shape, risk="mean"):
    """Return the model with four stages, whose paths are quick to list."""
    return lakes(shape, risk).replace("t < 5", "t < 4")
