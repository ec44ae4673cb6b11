"""What every method's training shares: the plan of its steps, shards, parameter mixing and lexicons."""
