"""What is kept in Redis, and how: states, policies, ledgers, events and history."""
