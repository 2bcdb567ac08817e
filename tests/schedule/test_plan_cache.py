from midroll.common.files import shipped_policies
from midroll.model.policy_files import read_policy
from midroll.schedule import offline
from midroll.schedule.terms import Terms
from midroll.store.plans import PlanCache


def test_the_cache_drops_its_least_used_plans_to_stay_within_its_size(monkeypatch):
    policy, keys = read_policy(shipped_policies() / "paper-toy.json"), []
    build = offline.build_plan
    monkeypatch.setattr(offline, "build_plan", lambda p, key: keys.append(key) or build(p, key))
    for ads in (3, 2, 1):
        offline.run(policy, [Terms(ads=ads)], [[0.0]], [[5.0]])

    roomy = PlanCache()
    roomy.build(policy, keys[0])
    roomy.build(policy, keys[1])
    cache = PlanCache(max_bytes=roomy.bytes)
    cache.build(policy, keys[0])
    cache.build(policy, keys[1])
    cache.find(policy, keys[0])
    cache.build(policy, keys[2])
    assert [cache.find(policy, key) is not None for key in keys] == [True, False, True]
    assert cache.bytes <= roomy.bytes
