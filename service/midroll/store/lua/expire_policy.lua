#!lua flags=allow-oom
-- Deletes a replaced version of a policy, unless it has been used or loaded again meanwhile.
-- KEYS: the retired versions, the version. ARGV: the latest last use that is too long ago.
local used = redis.call('ZSCORE', KEYS[1], KEYS[2])
if not used or used == 'inf' or tonumber(used) > tonumber(ARGV[1]) then return 0 end
redis.call('ZREM', KEYS[1], KEYS[2])
return redis.call('UNLINK', KEYS[2])
