"""What pyproject.toml cannot say: three package roots, and the cffi extension."""

from setuptools import find_packages, setup

ROOTS = {"veribloom": "src", "veribloom_reference": "reference", "veribloom_fastpath": "fastpath"}

setup(
    packages=[package for root in ROOTS.values() for package in find_packages(root)],
    package_dir={name: f"{root}/{name}" for name, root in ROOTS.items()},
    package_data={"": ["py.typed", "*.pyi", "*.json"]},
    cffi_modules=["fastpath/build_extension.py:ffi"],
)
