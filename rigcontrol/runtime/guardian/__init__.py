"""The guardian process, which unloads the rig if the control process dies or hangs."""
