"""The examples, and the Python of the docs."""

import re
from pathlib import Path

import pytest

PROJECT = Path(__file__).resolve().parents[2]


@pytest.mark.parametrize("name", ["scikit_fem_half", "fipy_coating"])
def test_an_example_shows_its_orders(python, name):
    printed = python(PROJECT / f"python/examples/{name}.py")
    orders = dict(re.findall(r"order in (\w+): (.+)", printed))
    assert float(orders["space"]) == pytest.approx(2, abs=0.25)
    assert float(orders["time"]) == pytest.approx(1, abs=0.15)
    assert all(float(error) < 1e-6 for error in re.findall(r"tutorial: error (\S+),", printed))


@pytest.mark.parametrize("ranks", [None, 2])
@pytest.mark.parametrize("page", ["python", "coupling"])
def test_a_page_prints_what_it_says(python, page, ranks):
    script = "".join(re.findall(r"```python\n(.*?)```", (PROJECT / f"docs/{page}.md").read_text(), re.DOTALL))
    printed, said = python("-c", script, ranks=ranks), re.findall(r"print\(.*\)  # (.+)", script)
    assert said and all(line in printed for line in said), printed
