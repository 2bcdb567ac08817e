"""Where things are in Redis. Changing any of this needs a migration."""

from zlib import crc32

# A channel's keys share one of these hash tags, so one script can change them all on a cluster.
# Each tag's slot lies in its own sixteenth of the slots, which spreads them evenly over nodes.
_TAGS = (18, 3, 65, 157, 19, 2, 64, 141, 111, 23, 70, 49, 107, 0, 66, 48)
SHARDS = len(_TAGS)


class ShardKeys:
    def __init__(self, tag: int) -> None:
        self._prefix = prefix = b"midroll:{%d}:" % tag
        self.states = prefix + b"states"
        self.names = prefix + b"names"
        self.totals = prefix + b"totals"
        self.events = prefix + b"events"
        self.census = prefix + b"census"
        self.lease = prefix + b"lease"
        self.clock = prefix + b"clock"
        self.running_relays = prefix + b"relays"
        self.failing_relays = prefix + b"failing-relays"
        self.created = prefix + b"created"
        self.members = prefix + b"members"
        self.troubled = prefix + b"troubled"
        self.filled = prefix + b"books:filled"
        self.probe = prefix + b"probe"

    def sums(self, name: str) -> bytes:
        return self._prefix + name.encode()

    def ledger(self, channel: bytes) -> bytes:
        return self._prefix + b"ledger:" + channel

    def history(self, channel: bytes) -> bytes:
        return self._prefix + b"history:" + channel

    def broadcasts(self, channel: bytes) -> bytes:
        return self._prefix + b"broadcasts:" + channel

    def relay(self, channel: bytes) -> bytes:
        return self._prefix + b"relay:" + channel

    def request(self, channel: bytes, idempotency_key: str) -> bytes:
        return self._prefix + b"request:" + channel + b"/" + idempotency_key.encode()


SHARD_KEYS = tuple(map(ShardKeys, _TAGS))


def shard_of(channel: bytes) -> int:
    return crc32(channel) % SHARDS


def keys_of(channel: bytes) -> ShardKeys:
    return SHARD_KEYS[shard_of(channel)]


BOOKS_LABELS = b"midroll:{books}:labels"
POLICY_NAMES = b"midroll:{policies}:names"
POLICY_FILES = b"midroll:{policies}:files"
POLICY_RETIRED = b"midroll:{policies}:retired"
POLICY_GENERATION = b"midroll:{policies}:generation"


def policy_version(key: int) -> bytes:
    return b"midroll:{policies}:version:%d" % key
