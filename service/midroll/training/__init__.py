"""From recordings to policies: train, backtest, replay and their reports."""
