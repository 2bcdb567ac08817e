#!lua
-- Stores each channel's state with its effects, unless the channel has changed since it was read.
-- The first line makes a full server refuse the whole script, never a part of it.
-- KEYS: states, names, a key for each chunk of history, and a key for each other write.
-- ARGV: 8 expected bytes for each channel; the number of chunks; how many a channel keeps;
--   each channel's name; each one's state; a place and the bytes of each chunk;
--   a place, a kind and 3 values for each other write. A place counts the channels from 1.
-- Returns the places of the channels that were not stored.
local expected, count, chunks, chunks_kept = ARGV[1], #ARGV[1] / 8, ARGV[2] + 0, ARGV[3] + 0
local call, sub = redis.call, string.sub
local stored = call('HMGET', KEYS[1], unpack(ARGV, 4, count + 3))
local lost, conflicts, fields, size = {}, {}, {}, 0
for i = 1, count do
  local name, old = ARGV[i + 3], stored[i]
  if (old and sub(old, 1, 8) or '\0\0\0\0\0\0\0\0') == sub(expected, 8 * i - 7, 8 * i) then
    if not old then call('ZADD', KEYS[2], '0', name) end
    fields[size + 1] = name
    fields[size + 2] = ARGV[count + i + 3]
    size = size + 2
  else
    lost[tostring(i)], conflicts[#conflicts + 1] = true, i
  end
end
if size > 0 then call('HSET', KEYS[1], unpack(fields, 1, size)) end

local function push(key, value, kept)
  if call('RPUSH', key, value) > kept then call('LTRIM', key, -kept, -1) end
  call('PERSIST', key) -- the first release gave these lists a time to live
end

local at = 2 * count + 4
for k = 3, chunks + 2 do
  if not lost[ARGV[at]] then push(KEYS[k], ARGV[at + 1], chunks_kept) end
  at = at + 2
end
for k = chunks + 3, #KEYS do
  if not lost[ARGV[at]] then
    local key, kind, a, b, c = KEYS[k], unpack(ARGV, at + 1, at + 4)
    if kind == 'push' then push(key, a, b + 0)
    elseif kind == 'add' then call('HINCRBYFLOAT', key, a, b)
    elseif kind == 'enter' then
      call('HSET', key, a, b)
      call('HDEL', key, c)
    elseif kind == 'announce' then call('XADD', key, 'MAXLEN', c, '0-*', 'at', b, 'break', a)
    elseif kind == 'remember' then call('SET', key, a, 'EX', b)
    end
  end
  at = at + 5
end
return conflicts
