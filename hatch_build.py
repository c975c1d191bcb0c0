"""Compiles hsuv's C where a compiler is at hand. Elsewhere hsuv installs without it, and is slower.

With HSUV_COMPILE=no nothing is compiled, so that the wheel serves any system.
"""

import os
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from setuptools import Distribution, Extension

MODULES = ["hsuv.engines.kernel._compiled", "hsuv.engines.kernel._texts", "hsuv.files._integers"]
FLAGS = [] if sys.platform == "win32" else ["-O3", "-fno-fast-math", "-fno-trapping-math"]


class Compile(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._folder = tempfile.TemporaryDirectory()
        if os.environ.get("HSUV_COMPILE") == "no":
            return
        # An editable install imports from the checkout.
        target = Path("src" if version == "editable" else self._folder.name)
        built = [path for module in MODULES if (path := self._compiled(module, target))]
        if built and version != "editable":
            build_data["force_include"] |= {str(path): path.relative_to(target).as_posix() for path in built}
            platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
            build_data.update(pure_python=False, tag=f"cp311-abi3-{platform}")

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._folder.cleanup()

    def _compiled(self, module: str, target: Path) -> Path | None:
        source = Path("src", *module.split(".")).with_suffix(".c")
        extension = Extension(module, [str(source)], extra_compile_args=FLAGS, py_limited_api=True)
        try:
            command = Distribution({"ext_modules": [extension]}).get_command_obj("build_ext")
            command.build_lib, command.build_temp, command.force = str(target), self._folder.name, True
            command.ensure_finalized()
            command.run()
        except Exception as error:  # Each system has its own way to lack a compiler.
            self.app.display_warning(f"hsuv will do without {source.name}, which was not compiled: {error}")
            return None
        return Path(command.get_ext_fullpath(module))
