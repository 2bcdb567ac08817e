"""The books: figures by day, for each channel, each group and the whole service."""
