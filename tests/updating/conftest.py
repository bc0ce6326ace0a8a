import pytest

from slingdb.updating import costs


@pytest.fixture
def always_repairing(monkeypatch):
    """Graphs that the power method can check are so small that a rebuild would often be quicker."""
    monkeypatch.setattr(costs, "_FEW_ENTRIES", 10**8)
