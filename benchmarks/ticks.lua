-- Load for wrk. Goes round the channels, a minute later each time, so every tick moves the filter.
-- Arguments: tick, batch or decision; channels; ticks a request; first Unix time; ticks sent so far.
local kind, channels, batch, first, sent
local headers = { ["Content-Type"] = "application/json" }

local function tick()
  local channel, minute = sent % channels, math.floor(sent / channels)
  sent = sent + 1
  local at = first + 60 * minute
  local viewers = (50 + channel % 5000) * (1 + 0.2 * math.sin(at / 1500 + channel))
  return channel, viewers + math.random(0, 9), at
end

function init(arguments)
  kind, channels, batch = arguments[1], tonumber(arguments[2]), tonumber(arguments[3])
  first, sent = tonumber(arguments[4]), tonumber(arguments[5])
end

function request()
  if kind == "decision" then
    return wrk.format("GET", "/v1/channels/channel-" .. tick() .. "/decision")
  elseif kind == "tick" then
    local channel, viewers, at = tick()
    local body = string.format('{"viewers":%d,"at":%d}', viewers, at)
    return wrk.format("POST", "/v1/channels/channel-" .. channel .. "/ticks", headers, body)
  end
  local ticks = {}
  for i = 1, batch do
    ticks[i] = string.format('{"channel":"channel-%d","viewers":%d,"at":%d}', tick())
  end
  return wrk.format("POST", "/v1/ticks", headers, '{"ticks":[' .. table.concat(ticks, ",") .. "]}")
end

function done(summary)
  local errors = summary.errors
  io.write(string.format(
    '{"requests":%d,"seconds":%f,"errors":%d}\n',
    summary.requests, summary.duration / 1e6,
    errors.status + errors.connect + errors.read + errors.write + errors.timeout
  ))
end
