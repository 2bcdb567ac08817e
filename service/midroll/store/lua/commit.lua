#!lua
-- Stores each channel's state with its effects, unless the channel has changed since it was read.
-- The first line makes a full server refuse the whole script, never a part of it.
-- KEYS: states, names, totals, events, then the keys that effects name.
-- ARGV: 8 expected bytes for each channel; a name and a state for each; 6 values for each effect.
-- Returns the places of the channels that were not stored.
local expected, count = ARGV[1], #ARGV[1] / 8
local names = {}
for i = 1, count do names[i] = ARGV[2 * i] end

local stored = redis.call('HMGET', KEYS[1], unpack(names))
local lost, conflicts, sub = {}, {}, string.sub
for i = 1, count do
  local old = stored[i]
  if (old and sub(old, 1, 8) or '\0\0\0\0\0\0\0\0') == sub(expected, 8 * i - 7, 8 * i) then
    if not old then redis.call('ZADD', KEYS[2], '0', names[i]) end
  else
    lost[i], conflicts[#conflicts + 1] = true, i - 1
  end
end
if #conflicts == 0 then
  redis.call('HSET', KEYS[1], unpack(ARGV, 2, 2 * count + 1))
else
  for i = 1, count do
    if not lost[i] then redis.call('HSET', KEYS[1], names[i], ARGV[2 * i + 1]) end
  end
end

for i = 2 * count + 2, #ARGV, 6 do
  if not lost[ARGV[i] + 1] then
    local effect, key, a, b, c = ARGV[i + 1], KEYS[ARGV[i + 2] + 1], ARGV[i + 3], ARGV[i + 4], ARGV[i + 5]
    if effect == 'push' then
      -- PERSIST, as the first release gave these lists a time to live.
      if redis.call('RPUSH', key, a) > tonumber(b) then redis.call('LTRIM', key, '-' .. b, '-1') end
      redis.call('PERSIST', key)
    elseif effect == 'add' then redis.call('HINCRBYFLOAT', key, a, b)
    elseif effect == 'enter' then
      redis.call('HSET', key, a, b)
      redis.call('HDEL', key, c)
    elseif effect == 'announce' then redis.call('XADD', key, 'MAXLEN', c, '0-*', 'at', b, 'break', a)
    elseif effect == 'remember' then redis.call('SET', key, a, 'EX', b)
    end
  end
end
return conflicts
