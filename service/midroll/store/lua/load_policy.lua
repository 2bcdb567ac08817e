#!lua
-- Points a name at a version of a policy. A file is loaded only when its content has changed,
-- so that a restart does not undo a later PUT.
-- KEYS: names, files, generation, the version, the retired versions.
-- ARGV: name, key, content, generation, from a file.
local name, key = ARGV[1], ARGV[2]
if ARGV[5] == '1' then
  if redis.call('HGET', KEYS[2], name) == key then return false end
  redis.call('HSET', KEYS[2], name, key)
end
local before = redis.call('HGET', KEYS[1], name)
redis.call('SET', KEYS[4], ARGV[3])
redis.call('HSET', KEYS[1], name, key)
redis.call('SET', KEYS[3], ARGV[4])
if before then redis.call('ZADD', KEYS[5], '+inf', string.sub(KEYS[4], 1, -#key - 1) .. before) end
redis.call('ZREM', KEYS[5], KEYS[4])
