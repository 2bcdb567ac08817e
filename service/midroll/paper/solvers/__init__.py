"""From a model to a stopping rule: by `value_iteration`, or by `spsa`, which is Algorithm 1."""
