"""From a table to observations: the time, the asset and the value that each cell stands for."""
