"""One page's private folder, which holds the file in hand and what is made from it."""

from __future__ import annotations

import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

import hsuv
from hsuv import synthetic

EXAMPLE = "synthetic-registry.csv"


def plain_name(name: object) -> str:
    """No folder, no flag of a command, and short enough for any file system."""
    base = re.sub(r'[\x00-\x1f\x7f-\x9f\u2028\u2029:*?"<>|]', "_", re.split(r"[/\\]", str(name))[-1])
    return base.encode(errors="replace")[-120:].decode(errors="ignore").lstrip("-~. ").rstrip(". ") or "data"


class Workspace:
    def __init__(self, root: Path) -> None:
        self._root, self.folder = root, root / "nothing yet"

    def _place_for(self, name: object) -> Path:
        self.clear()
        self.folder = Path(tempfile.mkdtemp(dir=self._root))
        return self.folder / plain_name(name)

    def take_upload(self, uploads: Any) -> str | None:
        """The file's name. The browser can claim any path, so only one where Shiny keeps uploads is taken."""
        if not (isinstance(uploads, list | tuple) and uploads and isinstance(upload := uploads[0], dict)):
            return None
        try:
            path = Path(str(upload.get("datapath"))).resolve()
        except (OSError, ValueError):
            return None
        if path.parent.parent.parent != self._root or not path.is_file():
            return None
        return path.rename(self._place_for(upload.get("name"))).name

    def take_example(self) -> str:
        hsuv.write(synthetic.registry(), self._place_for(EXAMPLE))
        return EXAMPLE

    def take_file(self, path: Path) -> str:
        """One that was named when the server started."""
        place = self._place_for(path.name)
        try:
            place.symlink_to(path)
        except OSError:
            shutil.copyfile(path, place)
        return place.name

    def clear(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
