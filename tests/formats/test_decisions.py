import json
from pathlib import Path

from midroll.model.policy_files import read_policy
from midroll.schedule import offline
from midroll.schedule.terms import Terms
from tests.formats.plans import plans_and_ticks

V1 = Path(__file__).parent / "v1"


def test_plans_stop_where_they_did_in_the_first_release():
    policies = [read_policy(path) for path in sorted(V1.glob("policies/*.json"))]
    stops = [offline.run(*plan)[0].tolist() for plan in plans_and_ticks(Terms, policies)]
    assert stops == json.loads((V1 / "decisions.json").read_text())
