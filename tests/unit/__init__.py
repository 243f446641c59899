"""Single parts, with no rig."""
