#!lua
-- Fails just when a commit would: on a full, read-only or unreachable server.
return redis.call('SET', KEYS[1], 1, 'PX', 1000)
