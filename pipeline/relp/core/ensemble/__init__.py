"""RELP itself: a grid of experts, the shards that hold them, and the coordinator that selects among them."""
