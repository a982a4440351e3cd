"""The manual names every setting, command and option that the programs have."""
import json
import re
import subprocess

from harness import COCASTD, ROOT, cocast

PAGES = {path: path.read_text() for path in [*ROOT.glob("docs/**/*.md"), *ROOT.glob("README.md")]}
MANUAL = "\n".join(PAGES.values())


def unlisted(settings, page):
    """The keys that are in no table's first column, and the choices that are nowhere."""
    keys = re.findall(r"`([^`]+)`", " ".join(re.findall(r"^\|([^|]*)\|", page, re.MULTILINE)))
    missing = []
    for row in settings:
        missing += [] if row["key"] in keys else [row["key"]]
        missing += [name for name in row.get("choices", []) if not re.search(f'`"?{name}"?`', page)]
        missing += unlisted(row.get("settings", []), page)
    return missing


def described():
    return json.loads(cocast("scenarios", "--schemes").stdout)


def test_every_setting_of_a_scenario_is_in_the_settings_page():
    for table in described()["settings"].values():
        assert unlisted(table, PAGES[ROOT / "docs/settings.md"]) == []


def test_every_setting_of_the_daemon_is_in_the_settings_page():
    table = json.loads(subprocess.check_output([COCASTD, "--settings"]))
    assert unlisted(table, PAGES[ROOT / "docs/settings.md"]) == []


def test_every_option_of_every_scheme_is_in_the_manual():
    assert [f"{scheme['name']}: {option['key']}" for scheme in described()["schemes"]
            for option in scheme["options"] if f"`{option['key']}`" not in MANUAL] == []


def test_every_command_and_option_is_in_the_manual():
    missing = []
    for command in re.findall(r"^  ([\w-]+) ", cocast("--help").stdout, re.MULTILINE):
        assert f"cocast {command}" in PAGES[ROOT / "docs/commands.md"]
        options = re.findall(r"^  (--[\w-]+)", cocast(command, "--help").stdout, re.MULTILINE)
        missing += [f"{command} {option}" for option in options if option not in MANUAL]
    assert missing == []


def test_help_parts_each_term_from_its_text_by_two_spaces_as_help2man_needs():
    for words, section in (["--help"], "Commands"), (["ctl", "--help"], "Actions"):
        lines = cocast(*words).stdout.split(f"{section}:\n")[1].split("\n\n")[0].splitlines()
        assert len(lines) > 10 and [line for line in lines if "  " not in line.strip()] == []


def test_every_scenario_in_the_manual_is_valid(tmp_path):
    scenarios = re.findall(r'```json\n\s*({\s*"network": .*?)```', MANUAL, re.DOTALL)
    assert len(scenarios) >= 2
    for text in scenarios:
        (tmp_path / "scenario.json").write_text(text)
        cocast("scenarios", tmp_path / "scenario.json")


def test_the_readme_leads_to_every_page():
    assert [path.name for path in ROOT.glob("docs/*.md")
            if f"(docs/{path.name}" not in PAGES[ROOT / "README.md"]] == []


def test_every_scheme_has_a_shipped_scenario():
    shipped = {json.loads(path.read_text())["network"]["scheme"]
               for path in ROOT.glob("etc/scenarios/*.json")}
    assert {scheme["name"] for scheme in described()["schemes"]} == shipped


def test_every_link_between_pages_leads_to_a_file():
    assert [f"{path.name}: {target}" for path, page in PAGES.items()
            for target in re.findall(r"\]\(([^):#]+)[)#]", page)
            if not (path.parent / target).exists()] == []


def anchors(page):
    prose = re.sub(r"```.*?```", "", page, flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_link_to_a_section_leads_to_a_heading():
    assert [f"{path.name}: {target}#{anchor}" for path, page in PAGES.items()
            for target, anchor in re.findall(r"\]\(([^):#]*)#([^)]+)\)", page)
            if anchor not in anchors((path.parent / (target or path)).read_text())] == []
