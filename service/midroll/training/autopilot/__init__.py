"""Judging autopilot on whole channels: its backtest, its report, and whether a fit is worth it."""
