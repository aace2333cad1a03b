"""The code in the manual and the notebooks runs."""

import ast
import pydoc
import re
import runpy
from importlib import import_module

import pytest
from ruamel.yaml import YAML

import interface
import mmwave_hbf as hbf
from helpers import ROOT, SMALL

BLOCK = re.compile(r"(?<!<!-- not run -->\n)^```(python|yaml)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("**/*.md"))]
NEEDS = {
    "channels.md": [pytest.mark.sionna],
    "embedding.md": [pytest.mark.sionna],
    "learning.md": [pytest.mark.torch],
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=NEEDS.get(page.name, []))
        for page in PAGES
        if BLOCK.search(page.read_text())
    ],
)
def test_a_pages_code_runs_in_an_empty_folder(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        else:  # a fragment stands in for those keys of a small scenario
            keys = YAML(typ="safe").load(code)
            base = SMALL | {"snr_db": None} if "link_budget" in keys else SMALL
            results = hbf.run_scenario(base | keys | {"realizations": 1})
            assert results["spectral_efficiency"].notnull().all()


def test_each_example_has_its_question_command_and_figure_in_the_gallery():
    entries = (ROOT / "docs/gallery.md").read_text().split("\n### ")[1:]
    shown = {re.search(r"--example (\w+)", entry)[1]: entry for entry in entries}
    assert sorted(shown) == sorted(path.stem for path in (ROOT / "scenarios").glob("*.yaml"))
    for name, entry in shown.items():
        assert hbf.example_scenario(name).read_text().startswith(f"# {entry.splitlines()[0]}\n")
        assert f"mmwave-hbf run {name}.yaml" in entry
        assert f"(figures/{name}.png)" in entry


def test_the_table_of_what_methods_support_is_that_of_the_rules():
    script = runpy.run_path(str(ROOT / "docs/support_table.py"))
    assert script["TABLE"].search(script["PAGE"].read_text())[0] == script["table"]()


@pytest.mark.parametrize("name", ["design", "design_downlink", "design_uplink"])
def test_the_help_of_a_design_fits_a_terminal(name):
    shown = pydoc.render_doc(getattr(hbf, name), renderer=pydoc.plaintext)
    signature = shown[shown.index(f"{name}(") : shown.index("\n)")]
    assert "phase_bits=None" in signature
    assert max(map(len, signature.splitlines())) <= 80


def test_the_index_lists_every_page():
    listed = re.findall(r"^- .*\((.*)\)", (ROOT / "docs/index.md").read_text(), re.MULTILINE)
    assert {ROOT / "docs" / page for page in [*listed, "index.md"]} == set(PAGES[1:])


def test_every_link_leads_to_a_file():
    links = [(p, t) for p in PAGES for t in re.findall(r"\]\((?!http)([^)#]+)", p.read_text())]
    assert len(links) > 10
    assert [target for page, target in links if not (page.parent / target).exists()] == []


def test_every_scenario_key_is_documented():
    from mmwave_hbf.scenario.json_schema import scenario_schema

    def keys(node):
        if isinstance(node, dict):
            yield from node.get("properties", ())
            node = list(node.values())
        for child in node if isinstance(node, list) else ():
            yield from keys(child)

    # A key counts where a table or a sentence names it as code, and not as a word of an example.
    prose = " ".join(re.sub(r"(?s)```.*?```", "", page.read_text()) for page in PAGES)
    named = re.findall(r"`(?:[\w.]+\.)?(\w+)(?::[^`]*)?`", prose)
    assert set(keys(scenario_schema())) - set(named) == set()


def test_a_scenario_in_the_manual_is_whole_or_says_that_it_is_a_part():
    for page in PAGES:
        for language, code in BLOCK.findall(page.read_text()):
            keys = YAML(typ="safe").load(code) if language == "yaml" else {"streams", "tx", "rx"}
            is_whole = {"streams", "tx", "rx"} <= set(keys) and (
                language != "yaml" or "snr_db" in keys or "link_budget" in keys
            )
            assert is_whole or code.startswith("# Part of a scenario\n"), page.name


@pytest.mark.parametrize("package", interface.EVERY_PACKAGE)
def test_the_api_page_lists_exactly_the_public_names(package):
    rows = re.findall(
        r"^\| (`.*?) \| \S", (ROOT / "docs/reference/api.md").read_text(), re.MULTILINE
    )
    names = [f"mmwave_hbf.{name}" for row in rows for name in re.findall(r"`([\w.]+)", row)]
    listed = [name.rpartition(".")[2] for name in names if name.rpartition(".")[0] == package]
    assert sorted(listed) == sorted(import_module(package).__all__)


def test_each_folder_says_its_job_and_a_file_to_read_first():
    for face in (ROOT / "mmwave_hbf").glob("*/**/__init__.py"):
        first = re.search(r"Read `(\w+)` first", ast.get_docstring(ast.parse(face.read_text())))
        assert face.with_name(f"{first[1]}.py").exists()


# Every cell runs, but with fewer iterations and draws than a reader gets.
SHORTER = {
    "denoising": {"(128, 128)": "(32, 32)"},
    "lasso": {'"max_iterations": 3600': '"max_iterations": 100'},
    "learning": {"size=200 * 32": "size=4 * 32", '"realizations": 200': '"realizations": 10'},
    "pilots": {'"realizations": 8': '"realizations": 2'},
    "sionna_link": {"n_batches=3": "n_batches=1, n_frames=2"},
    "tour": {'"realizations": 100': '"realizations": 5', '"realizations": 40': '"realizations": 5'},
}


@pytest.mark.notebook
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.name)
def test_a_notebook_runs_and_draws(path):
    import nbclient
    import nbformat

    notebook = nbformat.read(path, as_version=4)
    for long, short in SHORTER[path.stem].items():
        assert any(long in cell.source for cell in notebook.cells)
        for cell in notebook.cells:
            cell.source = cell.source.replace(long, short)
    nbclient.execute(notebook, cwd=str(path.parent), timeout=600)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert [output for output in outputs if output.get("name") == "stderr"] == []
