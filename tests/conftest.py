"""Keeps MPI on the loopback interface in every test and child process."""

import os

os.environ.update(
    UCX_TLS="self,sm", UCX_NET_DEVICES="lo", FI_PROVIDER="tcp", FI_TCP_IFACE="lo", HYDRA_IFACE="lo"
)
