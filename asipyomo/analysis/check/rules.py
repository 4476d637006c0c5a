"""The part of the check for a user's own rule.

Every route without a tree reads the same compiled pieces, so their agreement says nothing about
those. The pieces are therefore proven against the rows, and a tree is solved as well.
"""

from functools import partial

from asipyomo.analysis import solving
from asipyomo.analysis.check.run import Run
from asipyomo.analysis.check.verification import Verified, verify_model, verify_policy
from asipyomo.analysis.coarsening import Change, Search
from asipyomo.analysis.models import build_model
from asipyomo.core.errors import TooLargeError, UnsupportedError, counted
from asipyomo.core.limits import limits
from asipyomo.core.problem.base import TREE_KEYS, Problem, compiled_rule, rule_of
from asipyomo.core.process.tree import require_tree
from asipyomo.core.result import Result
from asipyomo.core.route import DP, LATTICE, MIP, FormulationName, Refusal
from asipyomo.core.runtime.progress import TimeUp, deadline

_SHORT_NODES = 300  # of the tree of the short version, which HiGHS solves in seconds
_ENOUGH_PERIODS = 5  # with fewer, demand is replaced by its mean, so that the counters can move
_NAME = "rule"  # of the notes and failures here


class RunOnRules(Run):
    def _on_tree(self, problem: Problem, name: FormulationName) -> None:
        """Solve a tree, and verify the rule's rows at every node too."""
        model = build_model(problem, name)

        def verify(result: Result) -> Verified:
            assert result.policy is not None
            verified = verify_policy(problem, result.policy)
            verified.faults += verify_model(model).faults
            return verified

        self._run(name, True, partial(solving.solve, model, time_limit=self.time_limit), verify)

    def _pieces(self, problem: Problem, trees: list[str]) -> None:
        """Test the pieces, if a route has used them. `trees` are the routes that have not."""
        if all(route.name in trees for route in self.report.routes):
            return
        if not self._are_the_rows(problem):
            self.shares[LATTICE], self.confirmed = DP, None
        if not any(map(self._route, trees)):
            try:
                self._short_version(problem.without((*TREE_KEYS, "randomized_policy")))
            except Refusal as refusal:
                self._note(_NAME, f"No short version was solved on a tree. {refusal}")

    def _are_the_rows(self, problem: Problem) -> bool:
        from asipyomo.modeling.rules.proof import prove
        from asipyomo.modeling.rules.written import WrittenRule

        rule, compiled = rule_of(problem), compiled_rule(problem)
        if not isinstance(rule, WrittenRule):
            self._note(_NAME, "A saved result holds no rows to test its pieces against.")
            return False
        assert compiled is not None
        try:
            with deadline(self._evaluation_seconds()):
                proof = prove(problem, rule, compiled)  # type: ignore[arg-type]
        except (UnsupportedError, TimeUp) as error:
            self._gave_up(_NAME, "Its pieces were not proven.", error)
            return False
        self.report.failures += [f"{_NAME}: {fault}" for fault in proof.faults[:3]]
        if not proof.faults:
            self._note(
                _NAME,
                f"The {counted(proof.pieces, 'piece')} of its {counted(proof.blocks, 'block')} "
                "satisfy the rows at both ends, and HiGHS finds nothing below them.",
            )
        return True

    def _short_version(self, problem: Problem) -> None:
        """Solve the longest beginning of the problem that makes a small tree, by both routes."""
        short = _shortened(problem)
        both = [solving.without_notes(short, self.time_limit, method) for method in (DP, MIP)]
        version = (
            f"a short, coarse version ({counted(short.periods, 'period')}, demand_branches = "
            f"{vars(short)['demand_branches']}, info_horizon = {vars(short)['info_horizon']})"
        )
        words = [x.status if x.objective is None else f"{x.objective:.10g}" for x in both]
        (dp, tree), (one, other) = both, (own.objective for own in both)
        if not {dp.status, tree.status} <= {"optimal", "infeasible"}:
            self._note(_NAME, f"On {version}, the two routes did not both finish.")
        elif (one is None) != (other is None) or self._differ(one or 0.0, other or 0.0):
            failure = f"on {version}, the pieces give {words[0]}, and a tree gives {words[1]}"
            self.report.failures.append(f"{_NAME}: {failure}")
        else:
            self._note(_NAME, f"On {version}, the pieces and a tree both give {words[0]}.")


def _shortened(problem: Problem) -> Problem:
    def test(changed: Problem) -> None:
        with limits(max_nodes=_SHORT_NODES):
            require_tree(changed.process())

    search, keys = Search.of(problem, [test]), vars(problem)
    horizons = range(min(keys["lead_time"] + 2, problem.periods), problem.periods + 1)
    window = max(min(keys["info_horizon"], 1), len(keys.get("known_supply", ())) - 1)
    coarse = ((Change("demand_branches", n), Change("info_horizon", window)) for n in (2, 1))
    found = [own.changed for keys in coarse if (own := search.largest("periods", horizons, *keys))]
    if not found:
        raise TooLargeError("Even its shortest tree is too large.")
    return max(found, key=lambda own: min(own.periods, _ENOUGH_PERIODS))
