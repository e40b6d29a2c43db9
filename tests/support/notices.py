"""Marks for the tests that cause one of relp's warnings on purpose. Any other warning fails a test."""

import re

import pytest


def allows_warnings(*texts):
    """Let pass the warnings of relp's that contain one of these texts, which must have no colon."""
    return pytest.mark.filterwarnings(*(f"ignore:.*{re.escape(text)}:relp.RelpWarning" for text in texts))


# For the reader's tests, whose files are made to need repairs, each of which `relp.load` announces.
allows_repairs = pytest.mark.filterwarnings("ignore::relp.RelpWarning")
