"""Training a policy on recorded audiences, and measuring what it earns on them."""
