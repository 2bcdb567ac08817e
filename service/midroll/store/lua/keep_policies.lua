#!lua flags=allow-oom
-- Notes when replaced versions were last in use. One that was just replaced has the score +inf.
-- KEYS: the retired versions, then the versions in use. ARGV: now.
for _, version in ipairs(redis.call('ZRANGEBYSCORE', KEYS[1], '+inf', '+inf')) do
  redis.call('ZADD', KEYS[1], ARGV[1], version)
end
for i = 2, #KEYS do
  -- The first release marked a replaced version with a time to live.
  local retired = redis.call('PERSIST', KEYS[i]) == 1
  if retired or redis.call('ZSCORE', KEYS[1], KEYS[i]) then
    redis.call('ZADD', KEYS[1], 'GT', ARGV[1], KEYS[i])
  end
end
