#!lua flags=allow-oom
-- Drops a channel's days from before the oldest to keep, or its whole book if that is older.
-- A whole book is added to the deleted ones, so that a total over channels can leave it out.
local book, index, ages, deleted_from_group, deleted_from_service = unpack(KEYS)
local among_all, among_group, oldest_to_keep, whole = ARGV[1], ARGV[2], ARGV[3] + 0, ARGV[4] == '1'

local age = redis.call('ZSCORE', ages, among_all)
if age and age + 0 >= oldest_to_keep then return end

local function add(sums, day, figures)
  local stored = redis.call('HGET', sums, day)
  local row = stored and cmsgpack.unpack(stored) or {}
  for i, figure in ipairs(figures) do row[i] = (row[i] or 0) + figure end
  redis.call('HSET', sums, day, cmsgpack.pack(row))
end

local oldest_left
for _, day in ipairs(redis.call('HKEYS', book)) do
  if whole then
    local figures = cmsgpack.unpack(redis.call('HGET', book, day))
    add(deleted_from_group, day, figures)
    add(deleted_from_service, day, figures)
  end
  if whole or day + 0 < oldest_to_keep then redis.call('HDEL', book, day)
  else oldest_left = math.min(day + 0, oldest_left or math.huge) end
end
if oldest_left then
  redis.call('ZADD', ages, oldest_left, among_all)
else
  redis.call('ZREM', ages, among_all)
  redis.call('ZREM', index, among_all, among_group)
end
