import pytest

pytest.register_assert_rewrite(
    *(f"tests.life.{name}" for name in ("life", "audit", "wrong_clock", "odd_feeds"))
)
