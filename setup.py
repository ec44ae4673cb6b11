"""Builds the package that Beam ships to workers. Tool settings are in pyproject.toml."""

from setuptools import find_packages, setup

setup(
    name="cjkseg-beam",
    version="0.1.0",
    description="Chinese and Japanese word segmentation for Apache Beam batch pipelines",
    python_requires=">=3.11",
    packages=find_packages(include=["cjkseg_beam*"]),
    package_data={"": ["py.typed", "*.txt", "*.html", "*.css"]},
    install_requires=[
        "apache-beam>=2.78,<3",
        "charset-normalizer>=3.3",
        "fsspec>=2024.6",
        "jinja2>=3.1",
        "numba>=0.61",
        "numpy>=1.26",
        "pyarrow>=16",
        "regex>=2024.5.15",
    ],
    extras_require={
        "s3": ["s3fs"],
        "gcs": ["gcsfs"],
        "dataflow": ["apache-beam[gcp]", "gcsfs"],
        "test": [
            "apache-beam[gcp]",
            "duckdb",
            "hypothesis",
            "jsonschema",
            "moto[server]",
            "mypy",
            "pandas",
            "psutil",
            "pytest",
            "pytest-xdist",
            "ruff",
            "s3fs",
        ],
        "browser": ["playwright"],
        "benchmarks": [
            "fugashi",
            "jieba",
            "psutil",
            "rjieba",
            "sudachidict-core",
            "sudachipy",
            "unidic-lite",
            "vaporetto",
        ],
    },
    entry_points={"console_scripts": ["cjkseg = cjkseg_beam.cli.main:run_process"]},
)
