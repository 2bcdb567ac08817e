"""What is done with no request: closing, counting and forgetting channels."""
