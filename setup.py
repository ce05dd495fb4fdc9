from setuptools import find_packages, setup

setup(
    packages=find_packages(include=["hottopixx*", "factorizations*"]),
    package_data={"": ["py.typed", "*.pyi", "*.toml"]},
    include_package_data=False,
    cmake_source_dir=".",
    cmake_args=["-DHOTTOPIXX_PYTHON=ON"],
)
