import sys

import pytest


@pytest.fixture
def in_this_process(monkeypatch):
    """Spare each read the second that it takes to start another Python."""
    monkeypatch.setattr(sys, "executable", "")
