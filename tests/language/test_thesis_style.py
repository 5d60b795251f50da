"""A synthetic hydro model in every form of Buchanan's listings, against its closed form."""

import pytest

from tests.expand.models import compiled, rows
from tests.oracle import oracle

MODEL = """
MODULE sizes
DATA
n_rvr = 2, n_ldc = 2, n_stg = 2, n_scen = 2;
SET
R={1..n_rvr},L={1..n_ldc},
W={1..n_scen};
END MODULE sizes

MODULE fixed
use module sizes;
DATA
price[1,n_ldc]=(#1*n_ldc)10, scale << "da/scale",
prob[n_stg,n_scen,n_scen]<< "da/prob",
sin[n_rvr] << 'da/sin', top[n_rvr] << "da/top", low[n_rvr] = [2, 1];
END MODULE fixed

MODEL COST(t,scenario,old)
use module fixed;
use model COST;
parameter vars old[n_rvr];
parameter data scenario, t;
DATA
S_in_H = 60*60, epsilon=0.00001;
VARS
level[n_rvr], turb[n_rvr,n_ldc], ghost[1,n_ldc];
OBJECTIVE
if (t <> n_stg)
! a comment between a condition and its statement
{minimize COST = (sum{l IN L} (ghost[1,l]*price[1,l]))/scale
+ sum{nw IN W} (
  prob[t,scenario,nw]*COST(t+1,nw,level) )
}
else
{minimize dummy =((sum(l IN L) 2*ghost[1,l]*price[1,l])/scale)
};
CONSTRAINTS
FOR {r IN R}
{if (top[r] = low[r])
{wbal{r}: sum{l IN L}
(S_in_H/3600)*(
sum{s IN R,sin[s]=r} turb[s,l]
- turb[r,l]
)
= - 0 }
else
{wbal{r}: old[r] -level[r] + sum{l IN L} (sum{s IN R,sin[s]=r} turb[s,l] - turb[r,l])
= - scenario }},
FOR {l IN L}
{tr{1,l}: sum{r IN R} turb[r,l] - 5 = -ghost[1,l]}
FOR {r IN R, l IN L}
{genmx{r}:turb[r,l] <=100*0.75},
FOR {r IN R}
  {if (top[r] <> low[r])
    {rvrcap{r}:low[r] <= level[r] <=top[r]}
  };
END MODEL COST

generate COST(1,2,1/2*(top-low)) >> "../hydro/mps";
"""
FILES = {"da/scale": "2", "da/prob": "1 0 .25 .75\n1 0 0 1", "da/sin": "2 0", "da/top": "8 1"}


def test_it_runs_unchanged():
    graph = compiled(MODEL, FILES).graph
    assert [node.name for node in graph.nodes] == ["COST(1,2)", "COST(2,1)", "COST(2,2)"]
    assert graph.initial.tolist() == [3, 0]
    assert {"wbal[2]", "tr[1,2]", "genmx[2,1]", "rvrcap[1]"} <= rows(graph.root).keys()
    # Water makes 2 of power on its way down. The 3 spare units are kept for stage two, where
    # shortage costs 10 and not 5: stage one lacks all 10, and stage two 10 - 2*(3 + inflow).
    assert oracle(graph) == ("optimal", pytest.approx(5 * 10 + 10 * (0.25 * 2 + 0.75 * 0)))
