#!lua
-- Sets some fields of a relay's record and renews its expiry.
-- KEYS: the record. ARGV: seconds to keep it, then fields and values. Returns what was applied.
redis.call('HSET', KEYS[1], unpack(ARGV, 2))
redis.call('EXPIRE', KEYS[1], ARGV[1])
return redis.call('HGET', KEYS[1], 'applied')
