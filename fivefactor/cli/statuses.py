"""The exit statuses, other than 0."""

#: A validation or a backtest failed, a fit did not converge, or a review found a problem.
FAILED = 1
#: Invalid input, or a failure of the disk, the memory or a cluster.
MISTAKE = 2
#: Ctrl-C or a kill.
INTERRUPTED = 130
