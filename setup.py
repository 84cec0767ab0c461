"""What pyproject.toml cannot say: the Cython kernels, and the presets' place in the package."""

import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

# No fused multiply-adds: every node of a cluster must round alike.
FLAGS = ["/O2"] if sys.platform == "win32" else ["-O3", "-g0", "-fno-math-errno", "-ffp-contract=off"]
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
}

kernels = [
    Extension(
        f"mttrack.kernels.{source.stem}",
        [source.as_posix()],
        include_dirs=["ext"],
        depends=[header.as_posix() for header in Path("ext").glob("*.h")],
        extra_compile_args=FLAGS,
    )
    for source in sorted(Path("ext").glob("*.pyx"))
]

setup(
    packages=[*find_packages(include=["mttrack*"]), "mttrack.configs"],
    package_dir={"mttrack": "mttrack", "mttrack.configs": "configs"},
    package_data={"": ["*.yaml", "*.pyi", "py.typed", "templates/*"]},
    ext_modules=cythonize(kernels, build_dir="build/cython", include_path=["ext"], compiler_directives=DIRECTIVES),
    options={"build_ext": {"parallel": 2}},
)
