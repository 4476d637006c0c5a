"""Shared fixtures. MPI stays on the loopback interface in every test and child process."""

import os

import pytest

os.environ.update(
    UCX_TLS="self,sm", UCX_NET_DEVICES="lo", FI_PROVIDER="tcp", FI_TCP_IFACE="lo", HYDRA_IFACE="lo"
)


@pytest.fixture
def with_edges(monkeypatch):
    """Grids are cut, however few their states; call it with False to make them complete."""

    def choose(cut=True):
        monkeypatch.setattr("asipyomo.core.grid.span.FEW_STATES", 0 if cut else 10**12)

    choose()
    return choose
