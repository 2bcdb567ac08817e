#!lua
-- Sets some fields of a relay's record and renews its expiry. With a channel, it goes with that.
-- KEYS: the record, states, then the running relays and the failing ones, by when they fall silent.
-- ARGV: the channel, seconds to keep it, its state, when it falls silent, the oldest silence to
-- remember, then fields and values. Returns what was applied.
redis.call('HSET', KEYS[1], unpack(ARGV, 6))
if redis.call('HEXISTS', KEYS[2], ARGV[1]) == 1 then redis.call('PERSIST', KEYS[1])
else redis.call('EXPIRE', KEYS[1], ARGV[2]) end
for set, belongs in pairs({[KEYS[3]] = ARGV[3] ~= 'stopped', [KEYS[4]] = ARGV[3] == 'failing'}) do
  if belongs then redis.call('ZADD', set, ARGV[4], ARGV[1]) else redis.call('ZREM', set, ARGV[1]) end
  redis.call('ZREMRANGEBYSCORE', set, '-inf', ARGV[5])
end
return redis.call('HGET', KEYS[1], 'applied')
