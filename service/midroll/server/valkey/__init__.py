"""The embedded server: its start, its recovery and its logs."""
