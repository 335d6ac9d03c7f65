import ast
import io
import re
import warnings

import pytest

from countfit.datasets import read_counts

# Advice spells each option for Python too, as in: --absent zero (absent='zero').
ADVICE = re.compile(r"\((\w+)=('[^']*'|\[.*?\]|True|False)\)")


def _attempt(content, **options):
    """The result or None, and every message that came with it."""
    content = content.encode() if isinstance(content, str) else content
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result, messages = read_counts(io.BytesIO(content), **options), []
        except ValueError as error:
            assert type(error) is ValueError
            result, messages = None, [str(error)]
    return result, messages + [str(warning.message) for warning in caught]


@pytest.fixture(scope="session")
def attempt():
    return _attempt


@pytest.fixture(scope="session")
def advice_in():
    return lambda message: [(k, ast.literal_eval(v)) for k, v in ADVICE.findall(message)]
