"""The one library of compiled code: the LP kernel, and the passes that are linked with it."""

from smagic.benders.sddp.compiled.backward import commit, cut_shares, select_cuts, solve_share
from smagic.benders.sddp.compiled.forward import go_forward, pick
from smagic.benders.sddp.compiled.simulation import drop_bases, simulate
from smagic.lp.kernel.bunching import solve_bunch
from smagic.lp.kernel.jit.library import Library

KERNEL = Library(
    solve_bunch,
    go_forward,
    pick,
    solve_share,
    commit,
    cut_shares,
    select_cuts,
    simulate,
    drop_bases,
)
