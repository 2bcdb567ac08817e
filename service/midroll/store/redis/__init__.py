"""A Redis client and the embedded server. Nothing here knows of ads."""
