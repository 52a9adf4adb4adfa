import re
from pathlib import Path


def test_the_sample_in_the_manual_prints_what_it_says(capsys):
    page = (Path(__file__).parents[2] / "docs" / "cbf.md").read_text("utf-8")
    (sample,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    exec(sample, {})
    assert sample.endswith(f"# {capsys.readouterr().out}")
