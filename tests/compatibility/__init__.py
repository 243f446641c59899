"""What earlier releases and the manual promise."""
