"""From histories to advice: `train`, `backtest`, `replay` and their reports.

`autopilot` and `plans` each have a `backtest`, a `report` and a `train`, for one of the two ways to
run a channel. The modules here serve both. `findings` compares the two for `backtest`, and
`recommendation` does so for `train`.
"""
