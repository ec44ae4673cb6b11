"""What runs the counts and passes of a training method: plans, shards, parameter mixing and lexicons."""
