"""What gets deployed: Beam programs to copy, and launchers for Flink and Dataflow."""
