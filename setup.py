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
# Cython's memoryview support is most of a small kernel's C. Kept in one module, it is compiled and loaded once.
SHARED = "mttrack.kernels._cython"

kernels = [
    Extension(
        f"mttrack.kernels.{source.stem}",
        [source.as_posix()],
        include_dirs=[source.parent.as_posix()],
        depends=[header.as_posix() for header in source.parent.glob("*.h")],
        extra_compile_args=FLAGS,
    )
    for source in sorted(Path("ext").rglob("*.pyx"))
]

setup(
    packages=[*find_packages(include=["mttrack*"]), "mttrack.configs"],
    package_dir={"mttrack": "mttrack", "mttrack.configs": "configs"},
    package_data={"": ["*.yaml", "*.pyi", "py.typed", "templates/*"]},
    include_package_data=False,
    ext_modules=cythonize(
        [*kernels, Extension(SHARED, [], extra_compile_args=FLAGS)],
        build_dir="build/cython",
        include_path=["ext"],
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=SHARED,
    ),
    options={"build_ext": {"parallel": 2}},
)
