#!lua flags=allow-oom
-- SET, for what the sweep needs in order to free a full server's memory.
return redis.call('SET', KEYS[1], ARGV[1])
