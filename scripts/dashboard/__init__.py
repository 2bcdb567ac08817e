"""The parts of the Grafana dashboard, which make_dashboard.py puts together."""
