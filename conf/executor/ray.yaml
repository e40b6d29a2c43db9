type: ray
address: null  # HOST:PORT of a cluster's head; null starts a private Ray on this machine
workers: null  # null follows the CPUs
retries: 3     # how often a task is redone after losing a worker, a coordinator or a node
block_periods: 512  # the most periods for each call to an actor
