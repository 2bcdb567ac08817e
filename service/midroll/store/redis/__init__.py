"""A Redis client. Nothing here knows of ads."""
