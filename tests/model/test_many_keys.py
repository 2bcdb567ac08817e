import json

import pytest

from midroll.common.errors import InvalidError
from midroll.model.policy import parse_policy
from tests.support.api import EAGER

KEYS = {f"k{number}": 1 for number in range(5000)}


@pytest.mark.parametrize(
    ("document", "field"),
    [
        (KEYS | EAGER, "k0"),
        (EAGER | {"emission": KEYS | EAGER["emission"]}, "emission.k0"),
        (EAGER | {"reward": list(KEYS)}, "reward[0]"),
    ],
)
def test_a_refusal_does_not_work_out_an_error_for_each_of_thousands_of_faults(document, field):
    with pytest.raises(InvalidError) as refusal:
        parse_policy(json.dumps(document))
    assert refusal.value.field == field
    assert refusal.value.__cause__.error_count() <= 100
