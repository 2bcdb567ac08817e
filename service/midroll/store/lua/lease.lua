#!lua flags=allow-oom
-- Takes the right to sweep a shard. A full server must grant it, as sweeping is what frees memory.
-- ARGV: seconds to hold it, and the most that any lease lasts. A longer one dates from a wrong clock.
local left = redis.call('TTL', KEYS[1])
if left >= 0 and left <= tonumber(ARGV[2]) then return false end
return redis.call('SET', KEYS[1], 1, 'EX', ARGV[1])
