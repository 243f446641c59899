"""What all pages share: the lab, and the link to its rig."""
