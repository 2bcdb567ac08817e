import pytest

from midroll.common.files import shipped_policies
from midroll.history import read_history
from midroll.model.policy_files import read_policy
from midroll.training.episodes import cut
from midroll.training.plans.train import train
from midroll.training.rules import Rules
from tests.support import audiences


@pytest.fixture(scope="session")
def default():
    return read_policy(shipped_policies() / "default.json")


@pytest.fixture(scope="session")
def episodes_of(tmp_path_factory):
    def episodes_of(rows):
        path = audiences.save(rows, tmp_path_factory.mktemp("history") / "history.csv")
        return cut(read_history(path).recordings)[0]

    return episodes_of


@pytest.fixture(scope="session")
def early_show(episodes_of, default):
    """Training on a small show that peaks early, unlike those behind the default."""
    return train(episodes_of(audiences.shows(20, 12, peak=0.2)), default, Rules())
