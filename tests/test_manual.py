"""The manual, the notebook and the scripts in models/ run as written."""

import json
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import asipyomo
from asipyomo.analysis.routes import families
from asipyomo.cli.main import app, main
from tests.instances import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PROGRAMS = Path(sys.executable).parent


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_code_runs_and_shown_output_is_real(page, tmp_path, monkeypatch, capsys):
    """Each block runs or loads, but the README's ``shell`` one, which .ci/run itself follows."""
    shutil.copytree(ROOT / "instances", tmp_path / "instances")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{PROGRAMS}{os.pathsep}{os.environ['PATH']}")
    text, names, output = page.read_text("utf-8"), {}, ""
    if page.name == "README.md":
        main(["check"])
        output = capsys.readouterr().out
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "sh":
            output = subprocess.check_output(["bash", "-e", "-c", code], text=True)
        elif language == "python":
            exec(code, names)
            output = capsys.readouterr().out
        elif language in ("toml", "csv"):
            Path(f"shown.{language}").write_text(code, "utf-8")
            assert asipyomo.solve(asipyomo.load(f"shown.{language}")).status == "optimal"
        elif language != "text":
            assert (page.name, language) == ("README.md", "shell")
        else:
            for line in code.splitlines():
                without_seconds = re.sub(r"   +\d\.\d\d$", "", line)
                assert " ".join(without_seconds.split()) in " ".join(output.split())
    for target, anchor in re.findall(
        r"\]\(([^)#]*)#?([^)]*)\)", re.sub(r"(?s)```.*?```|\$.*?\$", "", text)
    ):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_reference_names_every_key_command_and_public_name():
    words = set(re.findall(r"`(\w+)", (ROOT / "docs/reference.md").read_text("utf-8")))
    keys = {key for family in families().values() for key in family.problem.model_fields}
    commands = {command.callback.__name__ for command in app.registered_commands}
    assert (keys | commands | set(asipyomo.__all__)) - words == set()
    assert all(getattr(asipyomo, name) for name in asipyomo.__all__)


def test_the_site_lists_every_page_and_public_name():
    linked = set(re.findall(r"\]\((.*?)\)", (ROOT / "docs/index.md").read_text("utf-8")))
    assert {page.name for page in PAGES} - linked == {"README.md", "index.md"}
    shown = re.findall(r"\.\. auto\w+:: (\w+)", (ROOT / "docs/api.md").read_text("utf-8"))
    assert sorted(shown) == sorted(asipyomo.__all__)


def test_the_hand_calculations_of_the_theory_page():
    problem = asipyomo.load(ROOT / "instances/worked_example.toml")
    policy = asipyomo.solve(problem).policy
    for period, s, up_to in [(5, 10 - 30 / 8, 10), (4, 10 + 40 / 7, 20)]:
        row = policy.to_frame(period=period).iloc[0]
        assert (row.reorder_point, row.order_up_to) == pytest.approx((s, up_to))
    for window, cost in [([0, 0], 130), ([0, 1], 100)]:
        assert asipyomo.solve(problem.replace(known_supply=[1, *window])).objective == cost
    assert asipyomo.solve(problem, "heuristic").policy.order(1, 0, "01") == 20


def test_the_notebooks_answers_hold():
    cells, names = json.loads((ROOT / "docs/exercises.ipynb").read_text("utf-8"))["cells"], {}
    sources = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    assert sum("assert " in source for source in sources) == 6
    for source in sources:
        exec(source, names)


@pytest.mark.parametrize(
    "script", sorted((ROOT / "models").glob("*.py")), ids=lambda path: path.stem
)
def test_each_model_script_confirms_its_own_answer(script):
    assert "assert " in script.read_text("utf-8")
    runpy.run_path(str(script))


def test_two_ranks_bracket_the_optimum():
    launcher = [PROGRAMS / "mpiexec", *"-launcher fork -hosts 127.0.0.1 -iface lo -n 2".split()]  # noqa: SIM905
    command = [*launcher, sys.executable, ROOT / "models/decompose.py"]
    output = subprocess.check_output(command, text=True, timeout=300)
    low, high, optimum = map(
        float, re.search(r"bounds (\S+) to (\S+), dynamic program (\S+)", output).groups()
    )
    assert 0.9 * optimum < low <= optimum <= high < 1.1 * optimum
