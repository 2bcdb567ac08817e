#!lua flags=allow-oom
-- Takes the right to sweep a shard. A full server must grant it, as sweeping is what frees memory.
return redis.call('SET', KEYS[1], 1, 'NX', 'EX', ARGV[1])
