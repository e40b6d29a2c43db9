"""Planning an experiment, checking it, and carrying it out."""
