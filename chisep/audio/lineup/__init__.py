"""Who plays: how many players there are, and on which instruments."""
