"""The control process, which reads the DAQ card, runs the controller and writes the outputs."""
