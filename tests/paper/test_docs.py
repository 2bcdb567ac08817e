import pkgutil
import re
from pathlib import Path

HERE = Path(__file__).parent


def test_the_map_of_the_paper_names_real_code_and_tests():
    page = (HERE.parents[1] / "docs" / "paper.md").read_text()
    table = page[page.index("| In the paper | Code | Test |") :].split("\n\n")[0]
    sources = "".join(path.read_text() for path in HERE.rglob("test_*.py"))
    for row in table.splitlines()[2:]:
        code, tests = (re.findall(r"`(.+?)`", cell) for cell in row.split("|")[2:4])
        assert code
        assert tests
        for name in code:
            pkgutil.resolve_name(f"midroll.{name}")
        for name in tests:
            assert f"def {name}(" in sources
