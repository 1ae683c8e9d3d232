"""The manual's code runs, its links resolve, and its commands and options exist."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

from bayestree.cli import _COMMANDS, _build_app
from bayestree.studies.recipes._recipe import parse

ROOT = Path(__file__).parents[1]
PAGES = [
    *sorted(ROOT.glob("*.md")),
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("docs/[a-z]*/*.md")),
]
REAL_DATA = {"patients-and-controls.md": "outcomes/oasis_dementia.csv"}
FENCED = re.compile(r"^ *```([\w{}]*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*")

APP = _build_app()
FLAGS = {
    name: {
        flag
        for argument in APP[name].assemble_argument_collection(
            default_parameter=APP.default_parameter
        )
        if argument.show
        for flag in argument.names
        if flag.startswith("-")
    }
    for name in _COMMANDS
}
ALL_FLAGS = {"--help", "--version"}.union(*FLAGS.values())


def read(page):
    return page.read_text(encoding="utf-8")


def blocks(page, *languages):
    """Each block's code, after enough empty lines that a traceback gives the page's own numbers."""
    text = read(page)
    return [
        "\n" * text.count("\n", 0, match.start(2)) + match[2]
        for match in FENCED.finditer(text)
        if match[1] in languages
    ]


def prose(page):
    return FENCED.sub("", read(page))


def spans(page):
    return [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", prose(page))]


def anchors(page):
    """As GitHub derives them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def each(pages):
    return pytest.mark.parametrize(
        "page", pages, ids=lambda page: f"{page.parent.name}/{page.name}"
    )


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.name != "README.md"))
        for page in PAGES
        if blocks(page, "python")
    ],
)
@pytest.mark.filterwarnings("default::bayestree.BayestreeWarning")
def test_the_python_runs(page, tmp_path, monkeypatch, request):
    from matplotlib import pyplot

    if page.name in REAL_DATA:
        shutil.copy(request.getfixturevalue("data_dir") / REAL_DATA[page.name], tmp_path)
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    try:
        for code in blocks(page, "python"):
            exec(compile(code, str(page), "exec"), namespace)
    finally:
        pyplot.close("all")


@each([page for page in PAGES if blocks(page, "toml")])
def test_the_recipes_are_valid(page):
    for text in blocks(page, "toml"):
        if "models" in tomllib.loads(text):
            assert parse(text, page.name).models


@each(PAGES)
def test_the_links_resolve(page):
    for link in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]+`", "", prose(page))):
        if not re.match(r"\w+:", link):
            file, _, anchor = link.partition("#")
            target = page.parent / file if file else page
            assert target.exists(), link
            assert not anchor or anchor in anchors(target), link


@each(PAGES)
def test_the_command_lines_parse(page):
    shell = "\n".join(blocks(page, "", "sh", "bash", "console")).replace("\\\n", " ")
    for line in re.findall(r"^(?:\$ )?(?:\S*/)?bayestree +([a-z].*)", shell, re.MULTILINE):
        words = shlex.split(re.split(r" [|>] ", line)[0], comments=True)
        assert words[0] in _COMMANDS, line
        if "[" in line or "--help" in words:
            assert set(FLAG.findall(line)) <= {"--help", *FLAGS[words[0]]}, line
        else:
            APP.parse_args(words, exit_on_error=False, print_error=False)


@each(PAGES)
def test_the_commands_options_and_scripts_in_the_text_exist(page):
    for span in spans(page):
        if span.startswith("--"):
            assert set(FLAG.findall(span)) <= ALL_FLAGS, span
        elif command := re.match(r"bayestree ([a-z]+)|(\w+) --", span):
            name = command[1] or command[2]
            assert name in _COMMANDS or not command[1], span
            if name in _COMMANDS:
                assert set(FLAG.findall(span)) <= {"--help", *FLAGS[name]}, span
    for script in re.findall(r"\b(?:benchmarks|examples|models)/[\w-]+\.(?:py|toml)", read(page)):
        assert (ROOT / script).is_file(), script


def test_the_page_of_commands_names_each():
    listed = re.findall(r"^\| `(\w+)` \|", read(ROOT / "docs/reference/commands.md"), re.MULTILINE)
    assert set(_COMMANDS) <= set(listed)
