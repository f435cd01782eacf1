"""Compile the kernels. Everything else is in pyproject.toml."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# `make sanitize` sets this for a build with bounds checks and AddressSanitizer.
CHECKED = bool(os.environ.get("ORDINAL_SANITIZE"))

# These let loops vectorise without changing any value, which -ffast-math would.
flags = (
    []
    if sys.platform == "win32"
    else ["-O3", "-g0", "-fno-trapping-math", "-fno-math-errno", "-fopenmp-simd"]
)
sanitizer = ["-fsanitize=address", "-fno-omit-frame-pointer", "-O1", "-g"] if CHECKED else []

kernels = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=["ordinal/kernels"],
        depends=["ordinal/kernels/vector_math.h"],
        extra_compile_args=flags + sanitizer,
        extra_link_args=sanitizer,
    )
    for source in sorted(Path("ordinal").rglob("*.pyx"))
]

setup(
    ext_modules=cythonize(
        kernels,
        build_dir="build/checked" if CHECKED else "build/cython",
        compiler_directives={
            "show_performance_hints": False,
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
