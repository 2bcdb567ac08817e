"""From recorded counts to a hidden Markov model, by EM, and how well that model fits."""
