#!lua
-- Stores each channel's state with its effects, unless the channel has changed since it was read.
-- The first line makes a full server refuse the whole script, never a part of it.
-- Returns the places of the channels that were not stored. A place counts the channels from 1.
local states, names = KEYS[1], KEYS[2]
local expected_heads = ARGV[1] -- the first 8 bytes of each channel's state, as it was read
local chunk_count, chunks_kept, write_count = ARGV[2] + 0, ARGV[3] + 0, ARGV[4] + 0
local channel_count = #expected_heads / 8
-- The rest are lists. Each of these is the index just before its list.
local channel_names = 4
local new_states = channel_names + channel_count
local chunks = new_states + channel_count -- of history: a place and the bytes
local writes = chunks + 2 * chunk_count -- a place, a kind of write, and three values
local chunk_keys = 2
local write_keys = chunk_keys + chunk_count
local shared_keys = write_keys + write_count -- of the books: five for each clock and group

local call, sub = redis.call, string.sub
local stored = call('HMGET', states, unpack(ARGV, channel_names + 1, new_states))
local lost, conflicts, fields, size = {}, {}, {}, 0
for place = 1, channel_count do
  local name, old = ARGV[channel_names + place], stored[place]
  local head = old and sub(old, 1, 8) or '\0\0\0\0\0\0\0\0'
  if head == sub(expected_heads, 8 * place - 7, 8 * place) then
    if not old then call('ZADD', names, '0', name) end
    fields[size + 1], fields[size + 2] = name, ARGV[new_states + place]
    size = size + 2
  else
    lost[tostring(place)], conflicts[#conflicts + 1] = true, place
  end
end
if size > 0 then call('HSET', states, unpack(fields, 1, size)) end

local write = {}
function write.push(list, item, kept)
  if call('RPUSH', list, item) > kept + 0 then call('LTRIM', list, -kept, -1) end
  call('PERSIST', list) -- the first release gave these lists a time to live
end
function write.add(sums, field, amount) call('HINCRBYFLOAT', sums, field, amount) end
function write.enter(ledger, number, entry, number_to_drop)
  call('HSET', ledger, number, entry)
  call('HDEL', ledger, number_to_drop)
end
function write.announce(events, entry, at, kept)
  call('XADD', events, 'MAXLEN', kept, '0-*', 'at', at, 'break', entry)
end
function write.remember(key, result, seconds) call('SET', key, result, 'EX', seconds) end
function write.regroup(members, left, joined)
  call('ZREM', members, left)
  if joined ~= '' then call('ZADD', members, '0', joined) end
end

local function add(sums, figures)
  for i = 1, #figures do sums[i] = (sums[i] or 0) + figures[i] end
  return sums
end
-- Returns whether the row is new.
local function tally(book, field, figures)
  local old = call('HGET', book, field)
  call('HSET', book, field, cmsgpack.pack(old and add(cmsgpack.unpack(old), figures) or figures))
  return not old
end
-- Many channels add to the same day of a group, so its books are written once, at the end.
local shared_days = {}
function write.book(channel_book, entry, offset)
  local day, group, figures, among_all, among_group, compare, age = unpack(cmsgpack.unpack(entry))
  local first, id = shared_keys + offset + 1, offset .. '/' .. day
  if tally(channel_book, day, figures) then
    local index, ages = unpack(KEYS, first + 3, first + 4)
    call('ZADD', index, '0', among_all, '0', among_group)
    call('ZADD', ages, compare, age, among_all)
  end
  if shared_days[id] then add(shared_days[id].figures, figures)
  else shared_days[id] = {first = first, day = day, group = group, figures = figures} end
end

for i = 1, chunk_count do
  local place, chunk = ARGV[chunks + 2 * i - 1], ARGV[chunks + 2 * i]
  if not lost[place] then write.push(KEYS[chunk_keys + i], chunk, chunks_kept) end
end
for i = 1, write_count do
  local place, kind, first, second, third = unpack(ARGV, writes + 5 * i - 4, writes + 5 * i)
  if not lost[place] then write[kind](KEYS[write_keys + i], first, second, third) end
end
for _, shared in pairs(shared_days) do
  local group_book, service_book, all_time = unpack(KEYS, shared.first, shared.first + 2)
  tally(group_book, shared.day, shared.figures)
  tally(service_book, shared.day, shared.figures)
  tally(all_time, shared.group, shared.figures)
end
return conflicts
