"""Runs `train` or `backtest`, and pastes the commands that it prints into a shell."""

import json
import os
import re
import subprocess

from tests.support import audiences
from tests.support.tools import run_midroll, system_tool


class Advice:
    def __init__(self, folder, rows, command, *flags, env=None):
        self.folder, self.env = folder, os.environ | (env or {})
        audiences.save(rows, folder / "history.csv")
        done = run_midroll(command, "history.csv", *flags, cwd=folder, env=self.env)
        assert done.returncode == 0, done.stderr
        self.said, self.warned = " ".join(done.stdout.split()), done.stderr
        self.commands = re.findall(r"^ *(curl .*)", done.stdout, re.M)

    @property
    def lift(self):
        """The one that it quotes for its choice."""
        return float(re.search(r"Use [ap].*?([-+][\d.]+)%", self.said)[1]) / 100

    def follow(self):
        system_tool("curl")
        assert self.commands
        for command in self.commands:
            reply = subprocess.check_output(
                f"{command} --silent --show-error --fail --noproxy '*'",
                shell=True,
                cwd=self.folder,
                env=self.env,
            )
            assert not json.loads(reply).get("warnings")
