#!lua flags=allow-oom
-- Lifts the time to live of each of KEYS.
for _, key in ipairs(KEYS) do redis.call('PERSIST', key) end
