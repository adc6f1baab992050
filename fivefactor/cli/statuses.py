"""The exit statuses, other than 0."""

#: A set failed, a fit did not converge or a review flags.
FAILED = 1
#: The user's mistake, or an outage.
MISTAKE = 2
#: Ctrl-C or a kill.
INTERRUPTED = 130
