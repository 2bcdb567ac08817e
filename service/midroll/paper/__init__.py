"""The methods of Krishnamurthy, Aprem and Bhatt (arXiv:1611.00291). See docs/paper.md."""
