#!lua flags=allow-oom
-- Deletes some of an idle channel's keys, unless it has changed since it was read.
-- KEYS: states, names, then the keys to delete.
-- ARGV: its name, its 8 expected bytes, 1 to forget the channel itself too.
local state = redis.call('HGET', KEYS[1], ARGV[1])
if not state or string.sub(state, 1, 8) ~= ARGV[2] then return 0 end
if ARGV[3] == '1' then
  redis.call('HDEL', KEYS[1], ARGV[1])
  redis.call('ZREM', KEYS[2], ARGV[1])
end
redis.call('UNLINK', unpack(KEYS, 3))
return 1
