"""The report, as headless Chromium shows it."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from helpers import TRACES, command, simulated, spi_capture

from buslint.simulate import SCENARIOS

HOSTILE = "</script><img src=x onerror=alert(1)> {{ 7*7 }} &amp;"
# The report runs unchanged in a frame, under its own content security policy.
DRIVER = """<iframe src="report.html" width="1200" height="900"></iframe><script>
onload = () => {
  const page = frames[0].document;
  const all = (selector) => [...page.querySelectorAll(selector)];
  const shown = (selector) => all(selector).filter((e) => e.checkVisibility()).map((e) => e.textContent);
  const type = (text) => { all("#filter")[0].value = text; all("#filter")[0].dispatchEvent(new Event("input")); };
  const span = (e) => [e.getBoundingClientRect().left, e.getBoundingClientRect().right];
  document.body.textContent = JSON.stringify((() => { %s })());
};</script>"""


@pytest.fixture
def browse(cli, tmp_path):
    chromium = shutil.which("chromium") or pytest.skip("chromium is not installed")

    def run(arguments, script):
        cli("check", *arguments, "--html", "report.html", "-j", 1)
        Path("driver.html").write_text(DRIVER % script)
        flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
        flags += " --disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
        flags += " --no-sandbox" * (os.geteuid() == 0)
        line = [
            chromium,
            *flags.split(),
            f"--user-data-dir={tmp_path / 'profile'}",
            (tmp_path / "driver.html").as_uri(),
        ]
        page = subprocess.run(line, capture_output=True, text=True, timeout=120, check=True).stdout
        return json.loads(html.unescape(re.search("<body>(.*)</body>", page, re.S)[1]))

    return run


def test_findings_words_and_the_filter(browse):
    script = """const before = shown(".finding").length, crc = all(".finding")[1];
        const words = [...crc.querySelectorAll(".box")].map((e) => [e.querySelector("text").textContent, span(e)]);
        const found = span(crc.querySelector(".found"));
        const marks = all("svg a").map((a) => !!page.querySelector(a.getAttribute("href")));
        type("ERROR deb0");
        const filtered = shown(".finding");
        type("spi_crc_alg");
        return [before, words, found, marks, filtered, shown(".registers .item")];"""
    before, words, found, marks, filtered, registers = browse([TRACES / "lp5899-mistakes.sr", "-d", "lp5899"], script)
    assert before == 4 and marks == [True] * 3 and len(filtered) == 1 and "lp5899.crc" in filtered[0]
    assert len(registers) == 1 and "SPICTRL0x30A4written" in registers[0]
    for place, word in enumerate(["A0C0", "0010", "DEB1", "0441", "9421"]):
        assert dict(words)[word][0] == pytest.approx(found[0] + place / 5 * (found[1] - found[0]), abs=8)


def test_rail_plots(browse):
    script = """return all(".capture > svg .rail").map((e) => [e.previousElementSibling.textContent,
        e.nextElementSibling.textContent, e.getBoundingClientRect().height]);"""
    rails = {name: rest for name, *rest in browse([TRACES / "headlight-bias-offset.sr", "-d", "dlp5531"], script)}
    assert re.fullmatch(r"-10\.0\d to 0\.0\d V", rails["VRESET"][0]) and all(high > 35 for _, high in rails.values())


def test_users_text_stays_text_and_nothing_is_fetched(browse):
    name = "<b onclick=x>&.sr"
    shutil.copy(TRACES / "lp5899-boot.sr", name)
    rule = f'id = "board.x"\nkind = "forbid"\nof = {{ name = "W_VSYNC" }}\nmessage = "{HOSTILE}"\nhelp = "{HOSTILE}"'
    Path("buslint.toml").write_text(f"[[rule]]\n{rule}")
    script = """return [shown("h2"), shown(".finding")[0], all("img, [onclick], [onerror], [src], link").length,
        all("script").length, all("[href]").every((e) => e.getAttribute("href").startsWith("#"))];"""
    names, finding, *counts = browse([name, "<i>missing.sr", "-d", "lp5899"], script)
    assert names == [name, "<i>missing.sr"] and finding.count(HOSTILE) == 2 and counts == [0, 1, True]


def test_the_page_stays_small(cli):
    path = spi_capture([command("A1C0 8000"), command("A1C0 8000", crc=0x1234)] * 4000, rate=20e6)
    Path("buslint.toml").write_text(
        '[[rule]]\nid = "board.x"\nkind = "interval"\nof = { kind = "write" }\nmax = "1 us"'
    )
    assert cli("check", path, "-d", "lp5899", "--html", "report.html").exit_code == 1
    page = Path("report.html").read_text()
    assert len(page) < 600_000 and "more like it" in page and "the 2000 nearest" in page


@pytest.mark.parametrize("scenario", ["led-matrix", "projector", "hud", "hud-adc", "headlight"])
def test_a_waveform_for_some_faults_of_each_board(cli, scenario):
    for rule in list(SCENARIOS[scenario].faults)[::5]:
        path, devices = simulated(scenario, rule)
        result = cli("check", path, *(f"-d{device}" for device in devices), "--html", "report.html")
        assert not result.stderr and "The signals around the finding" in Path("report.html").read_text(), rule
