import ast

from asipyomo.core import tolerances
from tests.instances import ROOT


def test_no_other_module_holds_a_small_number():
    found = [
        f"{path.name}:{node.lineno}"
        for path in (ROOT / "asipyomo").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, float)
        if 0 < node.value < 1e-4 and path.name != "tolerances.py"
    ]
    assert not found


def test_what_judges_is_looser_than_what_it_judges():
    assert tolerances.SOLVER < tolerances.PROVEN_GAP < tolerances.AGREEMENT
    assert tolerances.TIE < tolerances.BRACKET < tolerances.LP_AGREEMENT
