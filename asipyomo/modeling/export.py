"""Models for other solvers: as MPS and LP files, or in memory."""

import gzip
import shutil
from itertools import compress
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from asipyomo.core.errors import UnsupportedError
from asipyomo.core.runtime.files import PathLike, output_path, replacing
from asipyomo.modeling.column_generation.item import items_in
from asipyomo.modeling.column_generation.model import NEEDS_COLUMNS
from asipyomo.modeling.plugin import transform
from asipyomo.modeling.solver.order_bound import is_set, make_room
from asipyomo.modeling.solver.scaled_pass import without_idle_setups
from asipyomo.modeling.solver.to_arrays import Transfer
from asipyomo.modeling.solver.transformed import change_of
from asipyomo.modeling.tree.layout import layouts

ENDINGS = (".mps", ".lp", ".mps.gz", ".lp.gz")


def prepare(model: Any, *, changed: bool) -> None:
    """Do in the model itself what the bridge to HiGHS does on the way.

    Setups that nothing needs are fixed, so that a problem without a fixed cost is an LP. A model
    that a user has `changed` gets room in its order bound, and the binaries for exact stock.
    """
    for item in items_in(model):
        if item.network is None:
            raise UnsupportedError(NEEDS_COLUMNS)
        if item.room.bound != item.built.bound:
            raise UnsupportedError(
                "The lattice's levels were laid out for another order_bound. Give the new one to "
                "build_model."
            )
    changed = changed or any(layout.of_rules for layout in layouts(model))
    blocks = [] if changed and change_of(model) else layouts(model)
    if changed and blocks:
        make_room(Transfer(model), [block for block in blocks if not is_set(block)])
        transform("exact_stock", model, {})
    transfer = Transfer(model)
    program = without_idle_setups(transfer, blocks)
    for column in np.flatnonzero(transfer.program.integer & ~program.integer).tolist():
        transfer.variables[column].fix(float(program.upper[column]))
    listed = {id(x) for x in model.component_data_objects(pyo.Var, active=True)} if changed else ()
    if changed and (elsewhere := [x for x in transfer.variables if id(x) not in listed]):
        # The MPS writer knows only the variables of active blocks.
        model.add_component(unique_component_name(model, "elsewhere"), pyo.Reference(elsewhere))
    if changed and _is_contradictory(transfer):
        model.add_component(unique_component_name(model, "contradiction"), block := pyo.Block())
        block.zero = pyo.Var(bounds=(0, 0), doc="Always 0")
        block.row = pyo.Constraint(expr=block.zero >= 1, doc="Keeps an infeasible model infeasible")


def _is_contradictory(transfer: Transfer) -> bool:
    """True if constants alone break a row or a bound. Pyomo's writers would drop that or raise.

    Such rows are deactivated, and such bounds opened, since one row will now say as much.
    """
    program = transfer.program
    fixed = np.array([variable.fixed for variable in transfer.variables])
    constant = np.diff(program.matrix[:, np.flatnonzero(~fixed)].indptr) == 0
    broken = constant & program.broken_rows(np.where(fixed, program.lower, 0))
    for group in transfer.groups:
        for row in compress(group.constraints, constant[group.rows]):
            row.deactivate()
    empty = program.lower > program.upper
    for column in np.flatnonzero(empty).tolist():
        transfer.variables[column].domain = pyo.Reals
        transfer.variables[column].bounds = (None, None)
    return bool(broken.any() or empty.any())


def write(model: Any, path: PathLike, called: str | None = None) -> None:
    """Write the model in true cost units, with its own names. It may be `called` something else.

    The objective's constant goes on a variable fixed at 1, since solvers disagree on the sign of
    a constant in MPS.
    """
    name = output_path(path, ENDINGS).name.lower()
    model.name = called or model.name
    form = name.removesuffix(".gz").rpartition(".")[2]
    options = {"symbolic_solver_labels": True, "skip_trivial_constraints": True}
    if form == "mps":  # GLPK cannot read the section that states the sense
        objective = next(model.component_data_objects(pyo.Objective, active=True))
        options["skip_objective_sense"] = objective.sense == pyo.minimize
    with replacing(path) as scratch:
        text = scratch.with_name(f"plain-model.{form}")
        model.write(str(text), io_options=options)
        if name.endswith(".gz"):
            with text.open("rb") as source, gzip.GzipFile(scratch, "wb", 6, mtime=0) as packed:
                shutil.copyfileobj(source, packed)
        else:
            text.replace(scratch)
