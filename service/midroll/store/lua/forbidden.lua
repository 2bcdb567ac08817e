#!lua flags=no-writes
-- Which of the commands in ARGV this user may not run on KEYS[1], or the server has disabled.
local key, commands, forbidden = KEYS[1], ARGV, {}
for _, command in ipairs(redis.acl_check_cmd and commands or {}) do
  -- The check refuses a wrong number of arguments, and only the key among them matters.
  local arguments, known, allowed = {key}, false, false
  while not known and #arguments <= 6 do
    known, allowed = pcall(redis.acl_check_cmd, command, unpack(arguments))
    arguments[#arguments + 1] = key
  end
  if not (known and allowed) then forbidden[#forbidden + 1] = command end
end
return forbidden
