"""Decomposition by scenario with mpi-sppy, which needs the extra [mpi].

    python models/decompose.py                 the extensive form
    mpiexec -n 2 python models/decompose.py    progressive hedging, the scenarios shared out

On a model with binaries, progressive hedging gives bounds rather than a proof.
"""

import math

from mpi4py import MPI
from mpisppy.opt.ef import ExtensiveForm
from mpisppy.opt.ph import PH

import asipyomo

problem = asipyomo.load(
    demand=[9, 14, 3, 11],
    availability=0.6,
    info_horizon=1,
    holding_cost=1,
    backorder_cost=5,
    fixed_cost=10,
)
scenarios = asipyomo.Scenarios(problem)
optimum = asipyomo.solve(problem, method="dp").objective
world = MPI.COMM_WORLD

if world.size == 1:
    whole = ExtensiveForm(
        {"solver": "highs"}, scenarios.names, scenarios.create, all_nodenames=scenarios.node_names
    )
    whole.solve_extensive_form(solver_options={"mip_rel_gap": 0})
    print(f"extensive form {whole.get_objective_value():.6f}, dynamic program {optimum:.6f}")
    assert math.isclose(whole.get_objective_value(), optimum, rel_tol=1e-6)
else:
    options = {
        "solver_name": "highs",
        "PHIterLimit": 10,
        "defaultPHrho": 0.3,
        "convthresh": 1e-6,
        "verbose": False,
        "display_progress": False,
        "linearize_proximal_terms": True,  # HiGHS takes no quadratic term with binaries
        "linearize_binary_proximal_terms": True,
        "iter0_solver_options": {"mip_rel_gap": 0},
        "iterk_solver_options": {"mip_rel_gap": 0},
    }
    hedging = PH(options, scenarios.names, scenarios.create, all_nodenames=scenarios.node_names)
    _, _, wait_and_see = hedging.ph_main()
    shares = world.allgather(scenarios.decisions(hedging.local_scenarios))
    upper = scenarios.expected_cost({node: x for share in shares for node, x in share.items()})
    lower = max(wait_and_see, hedging.post_solve_bound({"mip_rel_gap": 0}))
    if world.rank == 0:
        print(f"bounds {lower:.6f} to {upper:.6f}, dynamic program {optimum:.6f}")
        assert lower - 1e-6 <= optimum <= upper + 1e-6 < math.inf
