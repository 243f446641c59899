"""The side of an open rig that runs in the app, the command line or a script."""
