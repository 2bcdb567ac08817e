"""What runs, and when: ticks, changes to one channel, and upkeep."""
