"""What the methods that tag characters share: position tags, feature templates and a linear learner."""
