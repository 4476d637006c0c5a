"""What a solver's name or path stands for, and what each solver calls its options."""

import hashlib
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory

from asipyomo.core.errors import InputError, UnsupportedError
from asipyomo.modeling.solver.highs import Solver as HighsOptions


@dataclass(frozen=True)
class Brand:
    """A solver's options for the seed, the relative gap and the time limit, and how to get it.

    `library` begins the name of its compiled module in Python, and `banner` is its program's name.
    One without a library comes from Debian's package `debian`.
    """

    name: str
    seed: str | None = None
    gap: str | None = None
    seconds: str | None = None
    library: str = ""
    banner: str | None = None
    debian: str | None = None

    @property
    def package(self) -> str:
        return self.library.partition(".")[0]

    @property
    def source(self) -> str:
        if self.library:
            return f"pip install {self.package.lstrip('_')}"
        if self.debian:
            return f"install {self.name.upper()}, as with apt-get install {self.debian}"
        return "install it so that Pyomo finds it; `pyomo help --solvers` lists the names"


_BRANDS = (
    Brand("highs", "random_seed", "mip_rel_gap", "time_limit", "highspy._core", "highs"),
    Brand(
        "scip",
        "randomization/randomseedshift",
        "limits/gap",
        "limits/time",
        "pyscipopt.scip",
        "scip",
    ),
    Brand("gurobi", "Seed", "MIPGap", "TimeLimit", "gurobipy._core"),
    Brand("cplex", "randomseed", "mip_tolerances_mipgap", "timelimit", "cplex._internal.py3"),
    Brand("xpress", "randomseed", "miprelstop", "timelimit", "_xpress"),
    Brand("cbc", "randomCbcSeed", "ratioGap", "sec", banner="cbc", debian="coinor-cbc"),
    Brand("glpk", "seed", "mipgap", banner="glpsol", debian="glpk-utils"),
)
_PROGRAMS = "HiGHS, SCIP, CBC or GLPK"


@dataclass(frozen=True)
class Solver:
    """An `interface` of Pyomo's, or None for a program that is given an MPS file."""

    brand: Brand
    interface: str | None
    executable: str | None = None

    def create(self) -> Any:
        assert self.interface is not None
        if self.is_new:
            return NewFactory(self.interface)
        given = {"executable": self.executable} if self.executable else {}
        return pyo.SolverFactory(self.interface, **given)

    @property
    def is_new(self) -> bool:
        """True if it has Pyomo's new interface."""
        return self.interface in NewFactory

    def options(self, given: dict[str, Any], seed: int) -> dict[str, Any]:
        """The options of a run, with a tight gap: at 1e-4 an honest solver would seem wrong."""
        own = {self.brand.gap: 0.0, **({self.brand.seed: seed} if seed else {})}
        given = {key: value for key, value in given.items() if key != "executable"}
        typed = {None, *(key.lower() for key in given)}
        return {str(k): x for k, x in own.items() if (k and k.lower()) not in typed} | given

    def binary(self, created: Any = None) -> Path | None:
        """The program or the compiled library that does the work."""
        with suppress(Exception):  # a solver of a user's own need not say
            if self.executable:
                return Path(self.executable).resolve()
            if hasattr(created, "set_executable"):
                return Path(created.executable()).resolve()
            if not self.brand.library:
                return Path(str(created.config.executable)).resolve(strict=True)
            import_module(self.brand.package)
            name = min(name for name in sys.modules if name.startswith(self.brand.library))
            return Path(str(sys.modules[name].__file__)).resolve()
        return None


def fingerprint(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def path_in(name: str, options: dict[str, Any]) -> str | None:
    """The absolute path of the program that the user asked for, if any."""
    given = options.get("executable", name if _is_path(name) else None)
    if given is None:
        return None
    if (found := shutil.which(os.path.expanduser(str(given)))) is None:
        fault = "may not be run" if Path(str(given)).is_file() else "does not exist"
        raise InputError(f"The solver's program {given} {fault}. Give the path of an executable.")
    return os.path.abspath(found)


def _brand_of_program(path: str) -> Brand:
    """By its file's name, or else by what it says about itself."""
    programs = [brand for brand in _BRANDS if brand.banner]
    if len(named := [b for b in programs if str(b.banner) in Path(path).name.lower()]) == 1:
        return named[0]
    with suppress(OSError, subprocess.TimeoutExpired):
        said = subprocess.run(
            [path, "--version"], input=b"", capture_output=True, timeout=20
        ).stdout
        for line in said.decode(errors="replace").lower().splitlines()[:5]:
            for brand in (brand for brand in programs if str(brand.banner) in line):
                return brand
    raise UnsupportedError(
        f"{path} is not a program of {_PROGRAMS}. For another solver, give its name in Pyomo with "
        "--solver and its path with --options executable=PATH; or use `export` and `verify`."
    )


def find(name: str, options: dict[str, Any], executable: str | None = None) -> Solver:
    """Find a solver. `executable` is `path_in`, if that was worked out in another folder."""
    executable = executable or path_in(name, options)
    if executable and _is_path(name):
        name = _brand_of_program(executable).name
    start = name.removeprefix("appsi_")
    brand = next((brand for brand in _BRANDS if start.startswith(brand.name)), Brand(name))
    if executable is not None:
        return Solver(brand, None if name in ("highs", "scip") else name, executable)
    in_python = brand.library and find_spec(brand.package)
    if name == brand.name != "highs" and in_python:  # the older interfaces report less
        return Solver(brand, f"{name}_direct")
    if name == "scip" and (program := shutil.which("scip")):
        return Solver(brand, None, program)
    return Solver(brand, name)


def _is_path(name: str) -> bool:
    return os.sep in name or "/" in name


def require(name: str, options: dict[str, Any], seed: int) -> Solver:
    """Fail now for what would fail in every run, or be ignored."""
    if _is_path(name) and "executable" in options:
        raise InputError(f"{name} and the option executable both name a program. Keep one.")
    solver = find(name, options)
    if solver.interface is not None:
        with LoggingIntercept(module="pyomo"):
            plain = Solver(solver.brand, solver.interface).create()
            if solver.executable and not hasattr(plain, "set_executable"):
                raise InputError(
                    f"The solver {name!r} runs inside Python, so it has no executable. Remove "
                    "that option."
                )
            created = solver.create()
            available = (
                created.available() if solver.is_new else created.available(exception_flag=False)
            )
        if not available:
            raise UnsupportedError(
                f"The solver {name!r} is not available. To get it: {solver.brand.source}."
            )
    if seed and solver.brand.seed is None:
        raise InputError(
            f"The seed option of {name!r} is not known. Give it with --options instead."
        )
    if solver.brand.name == "highs" and solver.interface:
        HighsOptions(options)
    return solver
