import json
from types import SimpleNamespace

import pytest

from midroll.cli import main


@pytest.fixture
def midroll(capsys, monkeypatch, tmp_path):
    """Run a command in this process, where the compiled loops are loaded already."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, fails=False):
        arguments = list(map(str, arguments))
        monkeypatch.setattr("sys.argv", ["midroll", *arguments])
        with pytest.raises(SystemExit) as ended:
            main(arguments)
        out, err = capsys.readouterr()
        assert bool(ended.value.code) == fails, err
        return SimpleNamespace(out=out, err=err, json=lambda: json.loads(out))

    return run


@pytest.fixture
def saved(tmp_path):
    """Write a model as JSON, or counts as a one-column file, and return its path."""

    def save(content):
        if isinstance(content, dict):
            path, text = tmp_path / "model.json", json.dumps(content)
        else:
            path, text = tmp_path / "counts.csv", "\n".join(["count", *map(str, content)]) + "\n"
        path.write_text(text)
        return path

    return save
