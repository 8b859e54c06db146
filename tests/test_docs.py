"""The examples in the manual work."""

import json
import os
import re
import shlex
from contextlib import ExitStack

import pytest
import typer

import drivers
import fractalung as package
import stream_core
from acquire.protocols.file import parse_protocol
from acquire.rig.file import parse_rig
from monitor.cli import app
from tests.support.command import Running, fractalung
from tests.support.needs import ROOT

PAGES = {path.name: path.read_text("utf-8") for path in (*ROOT.glob("docs/*.md"), *ROOT.glob("*.md"))}


def blocks(page, language):
    return re.findall(rf"```(?:{language})\n(.*?)```", page, re.DOTALL)


def commands(text):
    return [shlex.split(line, comments=True)[1:] for line in text.splitlines() if line.startswith("fractalung ")]


# A plug-in only defines a function, and has tests of its own.
EXAMPLES = blocks(PAGES["python.md"].partition("## Plug-ins")[0], "python")


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda _: "example")
def test_python_examples_run(example, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(example, {})
    assert re.search(r"0\.\d", capsys.readouterr().out)


def test_five_lines_lead_from_a_file_to_a_spectrum(monkeypatch):
    monkeypatch.chdir(ROOT)
    *lines, last = filter(None, blocks(PAGES["python.md"], "python")[0].splitlines())
    exec("\n".join(lines), names := {})
    (curve,) = eval(last, names).data
    assert len(lines) < 5
    assert list(curve.y) == names["spectrum"].f.tolist()


@pytest.mark.parametrize("module", [package, stream_core, drivers])
def test_every_public_name_exists_and_is_documented(module):
    for name in module.__all__:
        assert getattr(module, name).__doc__
        assert name in PAGES["python.md"] + PAGES["python-reference.md"]


@pytest.mark.parametrize("name", PAGES)
def test_commands_and_rig_files_parse_and_links_lead_somewhere(name):
    page, program = PAGES[name], typer.main.get_command(app)
    for command, *arguments in commands("".join(blocks(page, "sh|text"))):
        assert program.commands[command].make_context(command, arguments).params
    for rig in blocks(page, "toml"):
        assert parse_protocol(rig) if "[[step]]" in rig else parse_rig(rig, needs_sources=False)
    for target, anchor in re.findall(r"\]\((?:docs/)?([\w-]+\.md)?(?:#([\w-]+))?\)", page):
        headings = [
            re.sub(r"[^\w -]", "", title).replace(" ", "-")
            for title in re.findall(r"^#+ (.*)", PAGES[target or name].lower(), re.M)
        ]
        assert not anchor or anchor in headings, (target, anchor)
    for picture in re.findall(r"\]\((?:docs/)?([\w/-]+\.png)\)", page):
        assert (ROOT / "docs" / picture).is_file()


@pytest.mark.skipif(os.name != "posix", reason="the emulator needs a pseudo-terminal")
@pytest.mark.long
def test_getting_started_from_top_to_bottom(tmp_path):
    (tmp_path / "replay_data").symlink_to(ROOT / "replay_data")
    said = ""
    with ExitStack() as stack:
        for language, text in re.findall(r"```(sh|toml)\n(.*?)```", PAGES["getting-started.md"], re.DOTALL):
            if language == "toml":
                with (tmp_path / "emulator.toml").open("a") as rig:
                    rig.write(text)
            for command in commands(text):
                if command[0] == "emulate":
                    stack.enter_context(Running(*command)).says("is on")
                    continue
                is_endless = command[0] in ("demo", "run", "replay") and "--headless" not in command
                result = fractalung(*command, *("--no-browser", "--port", 0, "--duration", 1) * is_endless)
                assert "Dashboard: http" in result.stderr or not is_endless
                said += result.stdout
    assert all(words in said for words in ("tone at 256 Hz", "R5 (kPa·s/L)", "No problems"))
    assert json.loads((tmp_path / "alarms.jsonl").read_text().splitlines()[0])["code"] == "limit"
    assert all((tmp_path / name).stat().st_size for name in ("first.html", "first.mcap", "test.html"))
