"""All settings are in pyproject.toml. This only lets `make` install mrip without a compiler."""

from pathlib import Path

from setuptools import setup
from setuptools.command.build_ext import build_ext


class BuildWhatCompiles(build_ext):
    def get_output_mapping(self) -> dict[str, str]:
        """A strict editable install links every output, and would fail on one that is missing."""
        outputs = super().get_output_mapping()
        return {built: file for built, file in outputs.items() if Path(file).exists()}


setup(cmdclass={"build_ext": BuildWhatCompiles})
