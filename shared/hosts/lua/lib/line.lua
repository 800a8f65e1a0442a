-- The ids that wait for a host, by priority and then by arrival.

local BANDS = { front = 0, high = 1, normal = 2, low = 3 }
local BAND_WIDTH = 2 ^ 48

local lineLengths = {}
-- The lines that are only in the buffer so far. What an idle host admits at once need never be written to its line.
local unwrittenLines = {}

local function lineLength(lane, host)
  local line = K.line(lane, host)
  if lineLengths[line] then return lineLengths[line] end
  local joined, length = changedMembers[line], 0
  unwrittenLines[line] = joined and send('EXISTS', line) == 0 and joined
  if unwrittenLines[line] then
    for _ in pairs(joined) do length = length + 1 end
  else
    length = call('ZCARD', line)
  end
  lineLengths[line] = length
  return length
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
  local joined, first = changedMembers[line], nil
  if not joined or joined ~= unwrittenLines[line] then return call('ZPOPMIN', line)[1] end
  for id, score in pairs(joined) do
    if not first or score < joined[first] then first = id end
  end
  joined[first] = nil
  return first
end
