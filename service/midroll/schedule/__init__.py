"""A broadcast's rules and plan. No I/O: time arrives as an argument."""
