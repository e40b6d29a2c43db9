"""What stored results say: agreement with the paper, rankings, and whether they can be trusted."""
