"""The R package, installed in a library of its own."""

import os
import subprocess
import sys

from support.data import ROOT


class R:
    def __init__(self, library):
        self.library = library
        subprocess.run(
            ["R", "CMD", "INSTALL", f"--library={library}", ROOT / "r_bridge"], check=True, capture_output=True
        )

    def run(self, *command, cwd=None, script=None, **variables):
        environment = os.environ | {"R_LIBS": str(self.library), "HSUV_PYTHON": sys.executable} | variables
        done = subprocess.run(
            command, cwd=cwd or self.library, env=environment, input=script, capture_output=True, encoding="utf-8"
        )
        assert done.returncode == 0, done.stdout[-4000:] + done.stderr[-4000:]
        return done.stdout

    def script(self, text, **options):
        return self.run("Rscript", "-", script=f"library(hsuv)\n{text}\n", **options)
