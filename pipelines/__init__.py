"""Example Beam programs to copy, and launchers for Flink and Dataflow."""
