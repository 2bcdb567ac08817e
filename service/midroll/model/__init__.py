"""Array maths and the policy file. Only `policy_files` does I/O."""
