"""The contract that users run with `rigcontrol test-backend`, on our own backends or on the one that --rig names."""

from rigcontrol_lab.testing.backend_contract import *  # noqa: F403
