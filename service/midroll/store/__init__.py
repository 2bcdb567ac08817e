"""Channel state, ledgers, events and policies in Redis."""
