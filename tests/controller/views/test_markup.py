"""Text stays text in every format."""

import csv
import io

from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from pages import MARKUP, Parsed

from mrip.common.text import printable
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.run import EngineReport, Result
from mrip.controller.results.run_tables import estimates_table
from mrip.controller.results.table import Styled, Table
from mrip.controller.views.report.page import ui

names = st.text(st.sampled_from("<>&\"'/\\|*_`[]()!#$~=;ab1 \n\x1b\u202e\udcff"), max_size=20)


def result_with(name):
    estimates = [
        Estimate(name, -9.0312, -9.4634, -8.599, 0.95, 0.0479, 884_000, 28_384, "converged", None),
        Estimate("loss:mean", 0.0, None, None, 0.95, None, 12, 0, "constant", "always 0"),
    ]
    engines = [EngineReport("a", "host", 912_384, "stopped")]
    return Result("converged", "7", 912_384, 4.2, estimates, engines)


@given(names)
def test_a_name_is_text_in_an_element_and_in_an_attribute(name):
    spelt = printable(name, keep="\n")
    badge = Parsed(ui.badge(name, name))
    assert (badge.tags, badge.text) == ([("span", {"class": "badge", "data-state": spelt})], spelt)
    table = Parsed(Table([name], [[Styled(name, "", {"title": name})]]).html())
    assert (table.tags[-1], table.text) == (("td", {"class": "words", "title": spelt}), spelt * 2)


@given(names)
def test_a_name_is_one_plain_cell_in_markdown(name):
    markdown = Table(["h"], [[f"({name})"]]).markdown()
    parsed = Parsed(MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(markdown))
    assert [name for name, _ in parsed.tags] == ["table", "thead", "tr", "th", "tbody", "tr", "td"]
    assert f"({printable(name)})" in parsed.text


def test_the_markdown_table():
    assert estimates_table(result_with("wait:mean")).markdown() == (
        "| Estimate | Value | 95% interval | Precision | Observations | Warm-up | Status |\n"
        "| :-- | --: | --: | --: | --: | --: | --: |\n"
        "| wait:mean | -9.03 | -9.46 to -8.60 | ±4.8% | 884,000 | 28,384 | converged |\n"
        "| loss:mean | 0 | - | - | 12 | 0 | constant |\n"
        "\nConverged. 912,384 observations (summed over the measures) from 1 engine in 4.2 s.\n"
    )


def test_latex_gets_no_command_from_a_name():
    lines = estimates_table(result_with(r"[a_b] \input{x} 5% & $>2")).latex().splitlines()
    assert lines[3] == r"\begin{tabular}{lrrrrrr}"
    assert lines[7] == (
        r"{[}a\_b] \textbackslash{}input\{x\} 5\% \& \$\textgreater{}2 & $-$9.03 & "
        r"$-$9.46 to $-$8.60 & $\pm$4.8\% & 884,000 & 28,384 & converged \\"
    )


def test_csv_keeps_every_digit_and_no_formula():
    first, second = csv.DictReader(io.StringIO(result_with('=1+1,"x"').to_csv()))
    assert (first["name"], first["value"], first["low"]) == ('\'=1+1,"x"', "-9.0312", "-9.4634")
    assert (second["low"], second["status"]) == ("", "constant")


def test_text_cannot_become_a_formula():
    assert Table(["=1+1", " @x"], [["x", -1]]).csv() == "'=1+1,' @x\nx,-1\n"


def test_a_notebook_gets_a_table_and_no_script():
    html = result_with(MARKUP)._repr_html_()
    parsed = Parsed(html)
    assert {name for name, _ in parsed.tags}.isdisjoint({"script", "img", "style"})
    assert '<td class="number">-9.46 to -8.60</td>' in html
    assert MARKUP in parsed.text and "loss:mean: always 0" in parsed.text
