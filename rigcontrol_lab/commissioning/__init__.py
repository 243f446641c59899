"""`check`, `tune` and `commission`, from the first reading to the report."""
