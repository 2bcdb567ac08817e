"""The reader of payout files: what breaks or days earned, as spreadsheets and platforms save it.

What a file makes evident is settled here. Where two readings are plausible, the whole file is
refused with the flag that decides. A row that is merely wrong is named, and the others stand.
"""
