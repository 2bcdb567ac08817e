"""The methods of Krishnamurthy, Aprem and Bhatt (arXiv:1611.00291).

The two that run on every tick live with the service's own maths, in `model/`:

- the filter, equation (4), is `filter.py` for plans, and `observe` in `autopilot/hmm.py`;
- the stopping rule, equation (21), is `margins` in `policy.py`, and in `autopilot/hmm.py`.

Here, `fitting/` learns a model from counts, `solvers/` turns a model into a stopping rule, and
`experiments.py` reruns the paper's results. docs/paper.md maps each equation to its code and test.
"""
