"""Builds the extension with CMake. Where that cannot be done, the package is the client alone.

CMAKE_ARGS adds options. ABELD_EXTENSION=required makes a failure an error, and =skip does not try.
"""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).resolve().parent.parent.parent
WISH = os.environ.get("ABELD_EXTENSION")


def cmake(*words: object) -> None:
    command = ["cmake", *map(str, words)]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    print(done.stdout)
    if done.returncode != 0:
        start = max(done.stdout.find("CMake Error"), done.stdout.find("error:"), 0)
        raise OSError("its build failed with\n" + done.stdout[start:][:600])


def compile_extension(target: Path) -> None:
    if WISH == "skip":
        raise OSError("it was installed with ABELD_EXTENSION=skip")
    if not (ROOT / "pipeline").is_dir():
        raise OSError("it was installed from a copy of daemon/python, without the C++ sources")
    if not shutil.which("cmake"):
        raise OSError("there was no cmake when it was installed")
    options = ["-DABELD_PROGRAM=OFF", "-DABELD_PYTHON=ON", f"-DPython_EXECUTABLE={sys.executable}"]
    if shutil.which("ninja"):
        options += ["-GNinja"]
    if shutil.which("ccache"):
        options += [f"-DCMAKE_CXX_COMPILER_LAUNCHER=env;CCACHE_BASEDIR={ROOT};ccache"]
    # Beside ./dev's build folder, so that ccache finds that build's objects.
    with tempfile.TemporaryDirectory(prefix="build-", dir=ROOT) as folder:
        cmake("-S", ROOT, "-B", folder, *options, *shlex.split(os.environ.get("CMAKE_ARGS", "")))
        jobs = os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL", min(os.cpu_count() or 1, 8))
        cmake("--build", folder, "--target", "abeld_python", "--parallel", jobs)
        (built,) = Path(folder).glob("python/abeld/_native*.so")
        shutil.copy(built, target)


class BuildWithCMake(build_ext):
    def run(self) -> None:
        target = Path(self.get_ext_fullpath("abeld._native"))
        target.parent.mkdir(parents=True, exist_ok=True)
        note = target.with_name("not_built.txt")
        for earlier in target, note:
            earlier.unlink(missing_ok=True)
        try:
            compile_extension(target)
        except OSError as error:
            if WISH == "required":
                raise
            self.warn(f"abeld.invert will not work: {error}")
            note.write_text(str(error))


setup(ext_modules=[Extension("abeld._native", [])], cmdclass={"build_ext": BuildWithCMake})
