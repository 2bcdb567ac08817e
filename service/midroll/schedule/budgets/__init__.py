"""The ways to spend ads."""
