#!lua
-- Sets some fields of a relay's record and renews its expiry. With a channel, it goes with that.
-- KEYS: the record, states. ARGV: the channel, seconds to keep it, then fields and values.
-- Returns what was applied.
redis.call('HSET', KEYS[1], unpack(ARGV, 3))
if redis.call('HEXISTS', KEYS[2], ARGV[1]) == 1 then redis.call('PERSIST', KEYS[1])
else redis.call('EXPIRE', KEYS[1], ARGV[2]) end
return redis.call('HGET', KEYS[1], 'applied')
