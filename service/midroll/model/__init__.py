"""Array maths and the policy file. No I/O."""
