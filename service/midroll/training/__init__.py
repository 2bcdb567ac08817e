"""From recordings to policies: reading, fitting, solving and backtesting."""
