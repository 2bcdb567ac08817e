"""What sponsors have bought, which of their clips play, and the record to bill them from."""
