"""Builds the C++ library without Python, under ASan and UBSan, and tests and embeds that."""

import os
import re
import subprocess
import sysconfig
from pathlib import Path

import pytest

pytestmark = pytest.mark.xdist_group("cpp")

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
    options = "-DHOTTOPIXX_TESTS=ON", "-DHOTTOPIXX_SANITIZE=ON", "-DCMAKE_BUILD_TYPE=None"
    strict = f"-DHOTTOPIXX_WERROR={'CI' in os.environ}"
    return build(ROOT, tmp_path_factory.mktemp("library"), *options, strict)


@pytest.fixture(scope="module")
def installed(library, tmp_path_factory):
    prefix = tmp_path_factory.mktemp("prefix")
    run("cmake", "--install", library, "--prefix", prefix)
    return f"-DCMAKE_PREFIX_PATH={prefix}"


def test_the_cpp_tests_pass(library):
    assert " 0 failed" in run(library / "tests" / "cpp" / "hottopixx_tests")


def check_example(source, folder, installed):
    printed = run(build(source, folder, installed) / "find_anchors")
    assert printed.startswith("anchors: 7 23 41\n")


def check_every_family(source, folder, installed):
    printed = run(build(source, folder, installed) / "my_program")
    errors = dict(line.split() for line in printed.splitlines())
    assert len(errors) == 9 and max(map(float, errors.values())) < 0.1, errors


def test_the_example_builds_against_the_installed_library(installed, tmp_path):
    check_example(ROOT / "examples" / "embed", tmp_path, installed)


def test_the_manuals_program_runs_every_family(installed, tmp_path):
    blocks = dict(
        re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / "cpp.md").read_text(), re.DOTALL)
    )
    (tmp_path / "CMakeLists.txt").write_text(blocks["cmake"])
    (tmp_path / "main.cpp").write_text(blocks["cpp"])
    check_every_family(tmp_path, tmp_path / "build", installed)


def test_a_releases_programs_compile_unchanged_and_run(installed, stored, tmp_path):
    check_example(stored / "embed", tmp_path / "embed", installed)
    check_every_family(stored / "manual", tmp_path / "manual", installed)
