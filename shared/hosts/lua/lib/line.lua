-- The ids that wait for a host, by priority and then by arrival.

local BANDS = { front = 0, high = 1, normal = 2, low = 3 }
local BAND_WIDTH = 2 ^ 48

local lineLengths = {}

local function lineLength(lane, host)
  local line = K.line(lane, host)
  lineLengths[line] = lineLengths[line] or call('ZCARD', line)
  return lineLengths[line]
end

local function addToLine(lane, host, id, band, arrival)
  local line = K.line(lane, host)
  setScore(line, id, BANDS[band] * BAND_WIDTH + arrival)
  lineLengths[line] = nil
end

-- Returns whether it was there.
local function removeFromLine(lane, host, id)
  local line = K.line(lane, host)
  lineLengths[line] = nil
  return call('ZREM', line, id) == 1
end

local function takeFirst(lane, host)
  local line = K.line(lane, host)
  lineLengths[line] = lineLength(lane, host) - 1
  return call('ZPOPMIN', line)[1]
end
