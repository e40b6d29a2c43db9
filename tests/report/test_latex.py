import re
import shutil
import subprocess
from pathlib import Path

import pytest

from relp.report.latex import escape, latex_table
from support.markets import IN_PROCESS, random_prices


def test_characters_that_pdflatex_lacks_become_code_points():
    assert escape("沪e\u0301ð\0") == r"\relpchar{6CAA}{沪}é\relpchar{00F0}{ð}\relpchar{0000}{}"


def test_a_wide_table_is_split_with_each_number_once_and_its_row_named_in_each_part():
    numbers = [f"0.{n:04}" for n in range(30)]
    text = latex_table("T", ["strategy", *"x" * 30], [[(cell, None) for cell in ["ONS", *numbers]]], 1)
    parts = re.findall(r"^ONS & (.*) \\\\$", text, re.MULTILINE)
    assert " & ".join(parts).split(" & ") == numbers
    assert max(part.count("&") + 1 for part in parts) * (2.78 + 0.8) < 37.3 - 3  # in ems: digits, gaps, page and name


@pytest.mark.exhaustive
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_every_kind_of_table_compiles_and_fits_an_article(cli):
    names = ["沪深300", "Ærø ð «x» 😀", "W" * 60, "a long name with many words in it " * 2 + "_&%"]
    for seed, name in enumerate(names):
        random_prices(seed=seed).to_csv(f"{name}.csv")
    data = [word for name in names for word in ("--data", f"{name}.csv")]
    assert cli("run", "robustness", *data, "robustness.repeats=2", "robustness.resamples=100", *IN_PROCESS)[0] == 0
    assert cli("run", "adaptive", "datasets=[djia,msci,sp500]", "gammas=[0.005]", *IN_PROCESS)[0] == 0
    tables = "".join(f"\\input{{{path}}}\n" for path in sorted(Path("results").glob("*/tables/*.tex")))
    assert all(kind in tables for kind in ("significance", "agreement-all", "cumulative_wealth"))
    preamble = r"\documentclass{article}\usepackage{booktabs,longtable}\usepackage[table]{xcolor}"
    Path("all.tex").write_text(f"{preamble}\\begin{{document}}\n{tables}\\end{{document}}\n")
    for _ in range(2):  # longtable settles its widths on the second pass
        run = subprocess.run(["pdflatex", "-halt-on-error", "all.tex"], capture_output=True, input=b"", check=False)
    log = run.stdout.decode(errors="replace")
    assert run.returncode == 0, log
    assert not re.findall(r"Overfull \\hbox.*", log)
