#!lua flags=allow-oom
-- Forgets an idle channel, unless it has changed since it was read.
-- KEYS: states, names, then the channel's own keys. ARGV: its name, its 8 expected bytes.
local state = redis.call('HGET', KEYS[1], ARGV[1])
if not state or string.sub(state, 1, 8) ~= ARGV[2] then return 0 end
redis.call('HDEL', KEYS[1], ARGV[1])
redis.call('ZREM', KEYS[2], ARGV[1])
redis.call('UNLINK', unpack(KEYS, 3))
return 1
