"""Builds the C++ library without Python, runs its tests, and embeds the installed copy."""

import os
import subprocess
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = os.environ | {"PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]}


def run(*command):
    done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True)
    if "Could NOT find" in done.stderr and "LAPACK" in done.stderr and "CI" not in os.environ:
        pytest.skip("the C++ library needs a system BLAS and LAPACK, such as libopenblas-dev")
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def build(source, folder, *options):
    run("cmake", "-S", source, "-B", folder, "-G", "Ninja", *options)
    run("cmake", "--build", folder, "--parallel", str(os.cpu_count()))
    return folder


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    strict = f"-DHOTTOPIXX_WERROR={'CI' in os.environ}"
    return build(ROOT, tmp_path_factory.mktemp("library"), "-DHOTTOPIXX_TESTS=ON", strict)


def test_the_cpp_tests_pass(library):
    assert " 0 failed" in run(library / "tests" / "cpp" / "hottopixx_tests")


def test_a_program_builds_against_the_installed_library(library, tmp_path):
    run("cmake", "--install", library, "--prefix", tmp_path / "prefix")
    prefix = f"-DCMAKE_PREFIX_PATH={tmp_path / 'prefix'}"
    example = build(ROOT / "examples" / "embed", tmp_path / "example", prefix)
    assert run(example / "find_anchors").startswith("anchors: 7 23 41\n")
