"""The two tiers of tests.

Plain `pytest` leaves out those marked `slow`, and `pytest -m slow` runs only them. Files that
are named on the command line run whole.
"""

from pathlib import Path

import pytest

TESTS = Path(__file__).parents[1]
SLOW = [
    "api/test_heavy_callers.py",
    "api/test_openapi.py",
    "cli/test_docs_commands.py",
    "client/test_event_readers.py",
    "engine/test_replicas.py",
    "history/test_bombs.py",
    "history/test_commands.py",
    "insert/test_command.py",
    "insert/test_library.py",
    "insert/test_players.py",
    "insert/test_properties.py",
    "life/test_life.py",
    "model/autopilot/test_spending.py",
    "monitoring/test_containers.py",
    "monitoring/test_dashboard.py",
    "monitoring/test_prometheus.py",
    "monitoring/test_time_range.py",
    "paper",
    "relay/test_clocks.py",
    "relay/test_end_to_end.py",
    "relay/test_liquidsoap.py",
    "relay/test_mediamtx.py",
    "relay/test_recipes.py",
    "relay/test_setup.py",
    "relay/test_sign_in.py",
    "server/test_callers.py",
    "server/test_demo.py",
    "server/test_hosts.py",
    "server/test_serve.py",
    "server/valkey/test_embedded.py",
    "server/valkey/test_power_cuts.py",
    "store/redis/test_connecting.py",
    "store/redis/test_dropped_connections.py",
    "store/redis/test_failover.py",
    "store/test_fault_run.py",
    "store/test_margin_tables.py",
    "store/test_redis_trouble.py",
    "test_smoke.py",
    "training/autopilot",
    "training/plans",
    "training/test_findings.py",
    "training/test_recommendation.py",
]
"""Whole files and folders. A single test takes `@pytest.mark.slow`."""
SLOW_FIXTURES = {"browser", "samples"}
"""They need Chromium or ffmpeg."""


def sort_into_tiers(config, items):
    slow_paths = {TESTS / name for name in SLOW}
    if gone := [str(path) for path in slow_paths if not path.exists()]:
        raise pytest.UsageError(f"{__file__} lists what does not exist: {', '.join(gone)}")
    for item in items:
        listed = not slow_paths.isdisjoint([item.path, *item.path.parents])
        if listed or not SLOW_FIXTURES.isdisjoint(item.fixturenames):
            item.add_marker(pytest.mark.slow)
    chosen = config.option.markexpr or config.option.keyword or config.option.file_or_dir
    if not chosen:
        config.hook.pytest_deselected(items=[it for it in items if it.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]
