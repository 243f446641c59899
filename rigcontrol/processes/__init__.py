"""Child processes, and the pipes between them."""
