"""The command line and the app, as people use them."""
